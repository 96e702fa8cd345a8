"""The moment of each row."""
