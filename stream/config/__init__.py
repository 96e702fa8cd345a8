"""The engine's settings and their defaults."""
