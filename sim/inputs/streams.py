"""Random numbers keyed by seed, approach, purpose and replication.

The generator is SplitMix64 (Steele, Lea and Flood, 2014). Its n-th output is a function of the key
and n alone, so a draw never depends on the plan, the engine or the order of work.
Changing anything here changes every seeded result.
"""

import hashlib
import math
from functools import cache, lru_cache
from statistics import NormalDist
from typing import Any

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.jit import compiled, hot

TABLE_BITS = 10
TABLE_SIZE = 2**TABLE_BITS
WIDEST_SPREAD = 3.0

_ONE = np.uint64(0x3FF0000000000000)
_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.int64)
_LOG_TWO = math.log(2)


def stream_key(seed: int, approach: str, purpose: str) -> np.uint64:
    text = f"{seed}/{purpose}/{approach}".encode(errors="backslashreplace")
    return np.uint64(int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), "little"))


@hot
def word(key: Any, index: int) -> Any:
    """Return output number `index`, from 0, of the generator seeded with `key`."""
    z = np.uint64(key) + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@hot
def uniform(bits: Any) -> Any:
    """Turn 64 random bits into a number that is uniform on (0, 1]."""
    return 2.0 - np.uint64((bits >> np.uint64(12)) | _ONE).view(np.float64)


@hot
def minus_log(value: float) -> Any:
    """Return -ln(value). Unlike the C library's log, it vectorises and is the same everywhere."""
    coarse, s = log_parts(value)
    return coarse - log_rest(s)


@hot
def log_parts(value: float) -> tuple[Any, Any]:
    """Split `value` into 2^n (1 + s) / (1 - s) with a small s. Returns -ln(2^n), and s."""
    raw = np.float64(value).view(np.int64)
    power = (raw - _ROOT_HALF) >> 52
    mantissa = np.int64(raw - (power << 52)).view(np.float64)
    return -_LOG_TWO * np.int32(power), (mantissa - 1.0) / (mantissa + 1.0)


@hot
def log_rest(s: float) -> float:
    """Return ln((1 + s) / (1 - s)) by its series."""
    z = s * s
    zz = z * z
    even = 1.0 + zz * (1 / 5 + zz * (1 / 9 + zz * (1 / 13 + zz * (1 / 17))))
    odd = 1 / 3 + zz * (1 / 7 + zz * (1 / 11 + zz * (1 / 15)))
    return 2.0 * s * (even + z * odd)


@compiled
def uniforms(key: Any, replication: int, count: int) -> Floats:
    """Return the first `count` uniform draws of one replication's stream."""
    own = word(key, replication)
    draws = np.empty(count)
    for index in range(count):
        draws[index] = uniform(word(own, index))
    return draws


@cache
def normal_table() -> Floats:
    """Return equally likely values of a normal distribution, with mean 0 and SD 1 exactly."""
    values = np.array([NormalDist().inv_cdf((i + 0.5) / TABLE_SIZE) for i in range(TABLE_SIZE)])
    return np.asarray(values / values.std())


@lru_cache(maxsize=256)
def lognormal_table(cv: float) -> Floats:
    """Return equally likely values of a lognormal distribution, with mean 1 and SD `cv`."""
    if cv == 0:
        return np.ones(TABLE_SIZE)
    low, high = 0.0, 3.0
    for _ in range(45):
        shape = (low + high) / 2
        values = np.exp(shape * normal_table())
        values /= values.mean()
        low, high = (shape, high) if values.std() < cv else (low, shape)
    return np.asarray(values)
