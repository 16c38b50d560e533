"""Random streams keyed by seed, sample and name.

A stream is SplitMix64 started from a hash of the three. No draw depends on which worker makes it or on
what else is in the case, so two cases that share a component share its history.
"""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from formulations.screens.compiled import inlined
from scenarios.arrays import Floats, Ints
from scenarios.forecast import Forecast

DEFAULT_SEED = 1
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIX_1, _MIX_2 = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_UNIT = 2.0**-53


def stream_key(seed: int | str, name: str) -> np.uint64:
    digest = hashlib.blake2b(f"{seed}\0{name}".encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


def _scramble(bits: Any) -> Any:
    """Takes one uint64 or an array of them."""
    bits = (bits ^ (bits >> np.uint64(30))) * _MIX_1
    bits = (bits ^ (bits >> np.uint64(27))) * _MIX_2
    return bits ^ (bits >> np.uint64(31))


_mix = inlined(_scramble)


@inlined
def open_stream(key: np.uint64, sample: int) -> np.uint64:
    return _mix(key + _mix(np.uint64(sample) * _GOLDEN))


@inlined
def draw(stream: np.uint64) -> tuple[np.uint64, float]:
    """The advanced stream, and a uniform number strictly between 0 and 1."""
    stream += _GOLDEN
    return stream, (np.int64(_mix(stream) >> np.uint64(11)) | 1) * _UNIT


def first_draws(key: np.uint64, samples: Ints) -> Floats:
    """The first uniform number of each sample's stream, as `draw` would give it."""
    streams = _scramble(key + _scramble(samples.astype(np.uint64) * _GOLDEN)) + _GOLDEN
    return ((_scramble(streams) >> np.uint64(11)).astype(np.int64) | 1) * _UNIT


def own_draws(seed: int | str, purpose: str, samples: Ints) -> Floats:
    """One uniform number for each sample, from a stream that no component's name can collide with."""
    return first_draws(stream_key(seed, f"\0{purpose}"), samples)


def draw_multipliers(forecast: Forecast, buses: Sequence[str], seed: int | str, samples: Ints) -> Floats:
    """Samples x buses: the error of the load forecast, as a multiplier."""
    if forecast.mixing is None:
        uniform = own_draws(seed, "load forecast", samples)
        chosen = np.searchsorted(np.cumsum(forecast.probability)[:-1], uniform, side="right")
        return np.repeat(forecast.multipliers[chosen, None], len(buses), axis=1)
    normals = ndtri(np.column_stack([own_draws(seed, f"load forecast {bus}", samples) for bus in buses]))
    return np.maximum(1 + normals @ forecast.mixing.T, 0)
