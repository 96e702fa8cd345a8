"""Replays of files, partitioned by symbol."""
