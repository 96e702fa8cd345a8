"""Tick files."""
