"""Tick feeds coming in."""
