"""What a row means only after the rows before it. Each stage takes ticks in order of time."""
