"""The recursion, its estimation, and the `Model`, `Fit` and `Filter` built on them."""
