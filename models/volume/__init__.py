"""Multiplicative error models of volume."""
