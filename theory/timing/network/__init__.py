"""Timings for a whole network: the plans that are allowed, MAXBAND, and a search on the model."""
