"""Integer count hurdle models of bid and ask changes."""
