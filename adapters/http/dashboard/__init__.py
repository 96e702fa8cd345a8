"""The pages that a browser is given, and the figures that only they need."""
