"""Searching ranges of a scenario's keys for the case in which a model is most wrong."""
