"""Errors, validation, JSON and array types, which every other folder uses."""
