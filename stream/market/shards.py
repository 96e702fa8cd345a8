"""Which of several processes a symbol belongs to."""

import hashlib
import re
from functools import lru_cache

from zerocast.models import InputError


def parse_shard(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,4})/(\d{1,4})", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"shard must be like 1/4, 2/4, 3/4 or 4/4, not {text!r}")
    return int(match[1]), int(match[2])


@lru_cache(maxsize=1 << 18)
def shard_of(symbol: str, shares: int) -> int:
    """From 1, by rendezvous hashing: with one more shard, symbols move only to that one."""

    def weight(share: int) -> bytes:
        return hashlib.blake2b(f"{share}/{symbol}".encode(), digest_size=8).digest()

    return max(range(1, shares + 1), key=weight)
