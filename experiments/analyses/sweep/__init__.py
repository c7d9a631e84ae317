"""Validating models at many settings of a scenario."""
