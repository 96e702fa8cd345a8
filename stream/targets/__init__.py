"""What is forecast, one file for each target."""

from typing import Any

from zerocast.stream.targets.base import Target
from zerocast.stream.targets.quotes import QuoteTarget
from zerocast.stream.targets.returns import ReturnTarget
from zerocast.stream.targets.volume import VolumeTarget

TARGETS: tuple[Target[Any], ...] = (VolumeTarget(), ReturnTarget(), QuoteTarget())
"""In the order of their columns. Refits, filters, tables and messages all follow this list."""
