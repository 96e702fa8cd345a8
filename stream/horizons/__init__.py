"""Forecasts of whole windows: the next minutes, the rest of the day, the night and whole days.

`activity` follows each symbol bar by bar, and `views` puts that in the terms of a forecast. From a
view, `intraday` and `overnight` give the parameters of the densities in `laws`. Both are linear in
their coefficients, and learn at each close. `pending` holds a forecast until its window is over,
and `forecaster` drives them all.
"""
