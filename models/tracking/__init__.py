"""The default models, which regress on moving averages. See `docs/defaults.md`."""
