"""Positions and their risk, from the forecasts of their symbols."""
