"""From simulated vehicles to metrics, confidence intervals, tables and warnings."""
