"""Read delays that were measured in the field or by another simulator."""

from stopline.experiments.observed.reading import read_observed

__all__ = ["read_observed"]
