"""Text for terminals and logs. This file imports nothing heavy, so that `--help` is immediate."""

from collections.abc import Mapping


def one_line(text: str) -> str:
    """A user's text, with its line breaks and terminal codes spelt out."""
    return "".join(
        letter if letter.isprintable() else letter.encode("unicode_escape").decode()
        for letter in text
    )


def describe_counts(counts: Mapping[str, int]) -> str:
    """Counts in words, the largest first.

    >>> describe_counts({"bad_price": 2, "late": 0, "used": 1500})
    '1,500 used, 2 bad price'
    """
    largest_first = sorted(counts.items(), key=lambda item: -item[1])
    parts = [f"{count:,} {name.replace('_', ' ')}" for name, count in largest_first if count]
    return ", ".join(parts) or "none"
