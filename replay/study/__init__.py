"""The papers' in-sample study of a symbol: rival specifications, and tests of the best."""
