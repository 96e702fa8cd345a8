"""Ticks to bars, and the recent bars of every symbol."""
