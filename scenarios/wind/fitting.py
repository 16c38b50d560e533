"""Fit a Markov chain or an ARMA model to a record with gaps."""

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from scenarios.arrays import Bools, Floats, Ints
from scenarios.wind.calendar import CELLS
from scenarios.wind.model import SCORES, Arma, Chain
from scenarios.wind.record import Record

LEAST_HOURS_IN_MONTH, LEAST_IN_CELL = 200, 8
ORDERS_TRIED = ((1, 0), (2, 0), (2, 1), (3, 2), (4, 3))
SETTLING_H = 6  # residuals this soon after a gap are left out


def fit_chain(power_pu: Floats, month: Ints, states: int) -> Chain:
    """No transition is counted across a gap, and a state that a month never left takes its row from the whole year."""
    known = ~np.isnan(power_pu)
    levels_pu = _centroids(power_pu[known], states)
    state = _nearest(np.nan_to_num(power_pu), levels_pu)
    counts, steps = np.zeros((12, states, states)), np.flatnonzero(known[:-1] & known[1:])
    np.add.at(counts, (month[steps + 1], state[steps], state[steps + 1]), 1)
    whole_year = counts.sum(axis=0)
    whole_year = np.where(whole_year.any(axis=1, keepdims=True), whole_year, whole_year.sum(axis=0))
    has_own = (
        counts.any(axis=2, keepdims=True)
        & (np.bincount(month[known], minlength=12) >= LEAST_HOURS_IN_MONTH)[:, None, None]
    )
    counts = np.where(has_own, counts, whole_year)
    return Chain(levels_pu, (counts / counts.sum(axis=2, keepdims=True)).round(6))


def _nearest(values: Floats, centroids: Floats) -> Ints:
    return np.searchsorted((centroids[:-1] + centroids[1:]) / 2, values)


def _centroids(power_pu: Floats, states: int) -> Floats:
    """K-means from evenly spaced starts. An empty cluster keeps its place, where scikit-learn would move it."""
    values, weight = np.unique(power_pu.round(6), return_counts=True)
    centroids = np.linspace(0, 1, states)
    for _ in range(1000):
        cluster = _nearest(values, centroids)
        size, total = np.bincount(cluster, weight, states), np.bincount(cluster, weight * values, states)
        centroids, before = np.divide(total, size, out=centroids.copy(), where=size > 0), centroids
        if np.array_equal(centroids, before):
            break
    return centroids.round(6)


def fit_arma(record: Record, order: tuple[int, int] | None, transformed: bool) -> Arma:
    """With no order, the one of least BIC among a few."""
    assert record.speed_kmh is not None
    known, cell = ~np.isnan(record.speed_kmh), 24 * record.month + record.hour
    mean_kmh, sd_kmh = _hourly_moments(record.speed_kmh[known], cell[known])
    series, transform = (record.speed_kmh - mean_kmh[cell]) / np.maximum(sd_kmh[cell], 1e-9), None
    if transformed:
        series, transform = _normal_scores(series, record.month)
    series = np.interp(np.arange(len(series)), np.flatnonzero(known), series[known])
    usable = np.convolve(known, np.ones(SETTLING_H))[: len(known)] == SETTLING_H
    usable = usable if usable.sum() > known.sum() / 4 else known & np.roll(known, 1)
    fits = [_least_squares(series, usable, *each) for each in ([order] if order else ORDERS_TRIED)]
    count = usable.sum()
    ar, ma, noise_sd = min(
        fits, key=lambda fit: 2 * count * np.log(fit[2]) + (len(fit[0]) + len(fit[1])) * np.log(count)
    )
    moments = (values.reshape(12, 24).round(3) for values in (mean_kmh, sd_kmh))
    return Arma(ar.round(8), ma.round(8), round(noise_sd, 6), next(moments), next(moments), transform)


def _hourly_moments(speed_kmh: Floats, cell: Ints) -> tuple[Floats, Floats]:
    """By month and hour of the day. Where a cell has few readings, those of its month, or else of the record."""
    moments = np.array([np.full(CELLS, speed_kmh.mean()), np.full(CELLS, (speed_kmh**2).mean())])
    for width, least in ((24, LEAST_HOURS_IN_MONTH), (1, LEAST_IN_CELL)):
        count, *sums = (
            np.bincount(cell // width, speed_kmh**power, CELLS // width).repeat(width) for power in (0, 1, 2)
        )
        moments = np.where(count >= least, np.array(sums) / count.clip(1), moments)
    return moments[0], np.sqrt(np.maximum(moments[1] - moments[0] ** 2, 0))


def _normal_scores(deviation: Floats, month: Ints) -> tuple[Floats, Floats]:
    """Each month's deviations made normal, and the table that maps them back. Clipping at calm would bias the mean."""
    known = ~np.isnan(deviation)
    scores, transform = np.full(len(deviation), np.nan), np.zeros((12, len(SCORES)))
    for each in range(12):
        own = known & (month == each)
        sample = deviation[own if own.sum() >= LEAST_HOURS_IN_MONTH else known]
        transform[each] = np.quantile(sample, ndtr(SCORES))
        scores[own] = ndtri(rankdata(deviation[own]) / (own.sum() + 1))
    return scores, transform.round(4)


def _stable(free: Floats) -> Floats:
    """Coefficients of a stationary process, from partial autocorrelations that cannot leave (-1, 1)."""
    coefficients = np.zeros(0)
    for partial in 0.999 * np.tanh(free):
        coefficients = np.append(coefficients - partial * coefficients[::-1], partial)
    return coefficients


def _least_squares(series: Floats, usable: Bools, p: int, q: int) -> tuple[Floats, Floats, float]:
    def residuals(free: Floats) -> Floats:
        return lfilter([1, *-_stable(free[:p])], [1, *-_stable(free[p:])], series)[usable]

    start = np.zeros(p + q)
    start[:1] = 1.0
    found = least_squares(residuals, start, method="lm", ftol=1e-7, max_nfev=60 * (p + q + 1))
    return _stable(found.x[:p]), -_stable(found.x[p:]), max(float(np.sqrt(np.mean(found.fun**2))), 1e-6)
