"""Tables, from files or from Python, understood and turned into ticks."""
