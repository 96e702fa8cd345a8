"""Volatility models of returns with a mass at zero."""
