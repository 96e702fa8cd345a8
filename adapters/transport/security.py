"""CURVE: who may connect to what we bind, and whom we trust when we connect."""

import logging
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import zmq
from zmq.auth.thread import ThreadAuthenticator

from zerocast.adapters.transport.sockets import Socket, attach, is_local
from zerocast.models import InputError

log = logging.getLogger("zerocast")

_KEY = re.compile(r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")
_DOMAIN = "zerocast"


def make_keys(stem: Path) -> tuple[Path, Path, str]:
    """The public and the secret file, in ZeroMQ's format, and the public key."""
    paths = [stem.with_name(f"{stem.name}.{suffix}") for suffix in ("key", "key_secret")]
    for path in paths:
        if path.exists():
            raise InputError(f"{path}: exists already, and a key is never overwritten")
    stem.parent.mkdir(parents=True, exist_ok=True)
    public, secret = (key.decode() for key in zmq.curve_keypair())
    text = f'metadata\ncurve\n    public-key = "{public}"\n'
    paths[1].touch(0o600, exist_ok=False)
    paths[1].write_text(f'{text}    secret-key = "{secret}"\n')
    paths[0].write_text(text)
    return paths[0], paths[1], public


def read_key(given: str | Path, kind: str = "public") -> bytes:
    """From a file. A public key may also be given as its 40 characters."""
    is_file = Path(given).exists() or str(given).endswith(".key")
    if kind == "public" and _KEY.fullmatch(str(given)) and not is_file:
        return str(given).encode()
    try:
        text = Path(given).read_text(errors="replace")
    except OSError as error:
        raise InputError(f"{given}: {error.strerror}") from None
    if not (match := re.search(rf"{kind}-key\s*=\s*[\"']({_KEY.pattern})[\"']", text)):
        raise InputError(f"{given}: holds no {kind} key; zerocast keys makes a pair")
    return match[1].encode()


class Security:
    """With no allowed keys, what we bind is open.

    Args:
        key: The file of our own secret key.
        allowed: Public keys, their files, or folders of those.
    """

    def __init__(self, key: str | Path | None = None, allowed: Iterable[str] = ()) -> None:
        self._secret = read_key(key, "secret") if key else None
        listed = list(allowed)
        files = [
            file
            for each in listed
            for file in (sorted(Path(each).glob("*.key")) if Path(each).is_dir() else [each])
        ]
        self._allowed = {read_key(file) for file in files}
        self._authenticator: ThreadAuthenticator | None = None
        if listed and not (self._secret and self._allowed):
            lacking = (
                "hold no .key file" if self._secret else "need key, the file of our secret key"
            )
            raise InputError(f"allowed_keys {lacking}")

    def bind(self, socket: Socket, address: str, curve: bool = True) -> str:
        """Returns the address as it was bound."""
        if self._allowed and curve:
            if self._authenticator is None:
                self._authenticator = ThreadAuthenticator(
                    socket.context, log=logging.Logger("zap", logging.CRITICAL)
                )
                self._authenticator.start()
                self._authenticator.configure_curve_callback(_DOMAIN, self)
            socket.curve_secretkey, socket.curve_server, socket.zap_domain = (
                self._secret,
                True,
                _DOMAIN.encode(),
            )
        bound = attach(socket, "bind", address)
        if not (socket.curve_server or is_local(bound)):
            log.warning("%s is open to anyone who can reach it; see allowed_keys", bound)
        return bound

    def require_list(self, server_keys: Iterable[Any]) -> None:
        """A key with no list would look like protection, and give none."""
        if self._secret and not self._allowed and not any(server_keys):
            raise InputError("key protects nothing by itself: list the clients in allowed_keys")

    def as_client(self, socket: Socket, server_key: str | Path | None) -> None:
        if server_key:
            if self._secret is None:
                raise InputError("server_key needs key, the file of our secret key")
            socket.curve_serverkey, socket.curve_secretkey = read_key(server_key), self._secret
            socket.curve_publickey = zmq.curve_public(self._secret)

    def callback(self, domain: str, key: bytes) -> bool:
        """What ZeroMQ's authenticator asks of each client."""
        return key in self._allowed

    def close(self) -> None:
        if self._authenticator is not None:
            self._authenticator.stop()
