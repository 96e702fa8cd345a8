"""The loop from inputs to outputs, its snapshots, and resharding."""
