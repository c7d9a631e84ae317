"""Estimating constants from simulated or observed delays."""
