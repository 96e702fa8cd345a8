"""Compiled tables of the joint cdf of integer changes, which forecasts and fits share."""
