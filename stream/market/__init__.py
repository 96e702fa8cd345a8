"""Time, trading sessions, ticks, and the grid of bars."""
