"""What is forecast, one file for each target."""

from typing import Any

from zerocast.stream.targets.base import Target
from zerocast.stream.targets.quotes import Quotes
from zerocast.stream.targets.returns import Returns
from zerocast.stream.targets.volume import Volume

TARGETS: tuple[Target[Any], ...] = (Volume(), Returns(), Quotes())
"""In the order of their columns. Refits, filters, tables and messages all follow this list."""
