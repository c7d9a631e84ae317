"""Validating many intersections, and ranking them."""
