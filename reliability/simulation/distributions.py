"""How the yearly totals are spread. Years carry weights when importance sampling planted some of them."""

import numpy as np

from reliability.estimates import UNKNOWN, Z_95, Estimate
from scenarios.arrays import Floats

QUANTILES = (50, 90, 95, 99)
TAILS = (95, 99)
FEWEST_YEARS = 4  # with fewer beyond a quantile, its 95 % interval ends past the worst year seen
BINS = 30


def _years_beyond(weight_worst_first: Floats, level: float) -> int:
    """Counted down from the worst year, where weighted years are most exact."""
    count = len(weight_worst_first)
    return min(int(np.searchsorted(np.cumsum(weight_worst_first), (1 - level) * count + 1e-9, side="right")), count - 1)


def quantile(values: Floats, weight: Floats, level: float) -> float:
    order = np.argsort(-values, kind="stable")
    return float(values[order[_years_beyond(weight[order], level)]])


def _mean(values: Floats, constant: float = 0.0) -> Estimate:
    return Estimate(constant + float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values))))


def _quantile_with_error(worst_first: Floats, weight: Floats, level: float) -> Estimate:
    """Woodruff's method: the interval of the share of worse years, read back as yearly totals."""
    beyond = _years_beyond(weight, level)
    if beyond < FEWEST_YEARS:
        return UNKNOWN
    half = Z_95 * _mean(weight * (np.arange(len(weight)) < beyond)).stderr
    low, high = (worst_first[_years_beyond(weight, level + step)] for step in (-half, half))
    return Estimate(float(worst_first[beyond]), float(high - low) / (2 * Z_95))


def _tail_mean(values: Floats, weight: Floats, level: float, edge: float) -> Estimate:
    """The mean of the years beyond the quantile `edge`, by Rockafellar and Uryasev's formula."""
    if not (values > edge).any():
        return UNKNOWN
    return _mean(weight * np.maximum(values - edge, 0) / (1 - level), edge)


def _deviation(values: Floats, weight: Floats) -> Estimate:
    """The standard deviation, with its error by the delta method."""
    if np.count_nonzero(values) < FEWEST_YEARS:
        return UNKNOWN
    mean = float((weight * values).mean())
    variance = _mean(weight * values * (values - 2 * mean), mean**2)
    deviation = max(variance.value, 0) ** 0.5
    return Estimate(deviation, variance.stderr / (2 * deviation) if deviation else 0.0)


def describe(values: Floats, weight: Floats) -> dict[str, Estimate | float]:
    """Deviation, quantiles and CVaR. One that too few years bear on is unknown: it must not pass for exact."""
    order = np.argsort(-values, kind="stable")
    values, weight = values[order], weight[order]
    found: dict[str, Estimate | float] = {"standard_deviation": _deviation(values, weight)}
    for percent in QUANTILES:
        found[f"p{percent}"] = _quantile_with_error(values, weight, percent / 100)
    for percent in TAILS:
        found[f"cvar{percent}"] = _tail_mean(values, weight, percent / 100, float(found[f"p{percent}"]))
    return found | {"largest": float(values[0])}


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
