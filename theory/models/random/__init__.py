"""Delay and queues under Poisson arrivals, by a Markov chain.

docs/background/random-model.md derives it.
"""

from stopline.theory.models.random.model import random, random_steady

__all__ = ["random", "random_steady"]
