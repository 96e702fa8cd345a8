"""Losses, baselines and verdicts."""
