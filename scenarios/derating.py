"""Simpler models of a multi-state unit that keep its mean capacity.

From Li, "Bulk System Reliability Evaluation in a Deregulated Power Industry", chapter 3.
"""

import numpy as np

from scenarios.arrays import Floats


def dafor(capacity_mw: Floats, probability: Floats, full_mw: float) -> float:
    """The derating-adjusted forced outage rate: the mean share of the capacity that is lost."""
    return float(probability @ (1 - capacity_mw / full_mw) / probability.sum())


def apportion(capacity_mw: Floats, probability: Floats, kept_mw: Floats) -> Floats:
    """Share each state between the kept levels on either side of it. `kept_mw` rises and spans them all."""
    return np.array([np.interp(capacity_mw, kept_mw, only) @ probability for only in np.eye(len(kept_mw))])


def rescale(capacity_mw: Floats, probability: Floats, target_dafor: float) -> Floats:
    """Multiply every outage probability by one factor. The last state is full capacity, and takes the rest."""
    outages = probability[:-1] / probability.sum() * target_dafor / dafor(capacity_mw, probability, capacity_mw[-1])
    return np.append(outages, 1 - outages.sum())
