"""Which ticks are admitted, and whether a bar's ticks are all known."""
