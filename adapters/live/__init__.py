"""The live service: feeds on one side of the engine, and sinks on the other."""
