"""The scores of the horizons' forecasts, their rivals, and their charts."""
