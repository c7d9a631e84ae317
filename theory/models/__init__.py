"""The delay models."""
