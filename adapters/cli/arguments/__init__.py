"""The commands' options. Nothing here imports anything heavy, so that `--help` is immediate."""
