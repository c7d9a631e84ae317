"""A released path to `verify`."""

from stopline.experiments.analyses.verification import Verification, verify

__all__ = ["Verification", "verify"]
