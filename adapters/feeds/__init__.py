"""Where live ticks come from: the `Feed` interface, ZeroMQ, and one file for each format."""
