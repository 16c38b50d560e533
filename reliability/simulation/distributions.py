"""How the yearly totals are spread. Years carry weights when importance sampling planted some of them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from reliability.estimates import Estimate
from scenarios.arrays import Floats

QUANTILES = (50, 90, 95, 99)
TAILS = (95, 99)
SECTIONS = 20  # a quantile's error comes from its spread over this many parts of the run
BINS = 30


def quantile(values: Floats, weight: Floats, level: float) -> float:
    """Counted down from the worst year, where weighted years are most exact."""
    order = np.argsort(-values, kind="stable")
    beyond = np.searchsorted(np.cumsum(weight[order]), (1 - level) * len(values) + 1e-9, side="right")
    return float(values[order[min(int(beyond), len(values) - 1)]])


def _mean(values: Floats, constant: float = 0.0) -> Estimate:
    return Estimate(constant + float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values))))


def _by_sections(statistic: Callable[[Floats, Floats], float], values: Floats, weight: Floats) -> Estimate:
    count = min(SECTIONS, len(values))
    parts = [statistic(values[first::count], weight[first::count]) for first in range(count)]
    return Estimate(statistic(values, weight), _mean(np.array(parts)).stderr)


def describe(values: Floats, weight: Floats) -> dict[str, Estimate | float]:
    def deviation(part: Floats, weights: Floats) -> float:
        return float(np.sqrt(max((weights * part**2).mean() - (weights * part).mean() ** 2, 0)))

    found: dict[str, Estimate | float] = {"standard_deviation": _by_sections(deviation, values, weight)}
    for percent in QUANTILES:
        found[f"p{percent}"] = _by_sections(partial(quantile, level=percent / 100), values, weight)
    for percent in TAILS:  # the mean of the worst years, by Rockafellar and Uryasev's formula
        edge = float(found[f"p{percent}"])
        found[f"cvar{percent}"] = _mean(weight * np.maximum(values - edge, 0) / (1 - percent / 100), edge)
    return found | {"largest": float(values.max())}


def histogram(values: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Edges and probabilities of the years with some loss. The last class is open."""
    lossy = values > 0
    if not lossy.any():
        return np.zeros(1), np.zeros(0)
    top = quantile(values[lossy], weight[lossy] / weight[lossy].mean(), 0.995)
    digit = 10.0 ** np.floor(np.log10(top / BINS))
    width = digit * next(step for step in (1, 2, 5, 10) if step * digit * BINS >= top)
    width = max(width, 1.0) if (values % 1 == 0).all() else width
    count = int(np.ceil(top / width))
    classes = np.minimum(np.ceil(values[lossy] / width - 1e-9).clip(1) - 1, count).astype(np.int64)
    return np.append(width * np.arange(count + 1), np.inf), np.bincount(classes, weight[lossy], count + 1) / len(values)
