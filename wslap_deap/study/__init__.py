"""The grid of runs, its store, SCOOP, and the statistics."""
