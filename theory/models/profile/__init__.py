"""Delay where arrivals vary over the cycle. docs/background/platoon-models.md gives the method."""
