"""Repair times that are not exponential, as tables of equally likely values with a mean of exactly 1."""

import numpy as np

from scenarios.arrays import Floats

TABLE_SIZE = 4096


def repair_table(distribution: str, spread: float) -> Floats:
    """`spread` is the standard deviation over the mean. Each entry is the mean of its slice of probability."""
    if distribution == "fixed":
        return np.ones(TABLE_SIZE)
    from scipy import optimize, special

    edges = np.linspace(0, 1, TABLE_SIZE + 1)
    if distribution == "lognormal":
        mean_below = special.ndtr(special.ndtri(edges) - np.sqrt(np.log1p(spread**2)))
    elif distribution == "gamma":
        mean_below = special.gammainc(spread**-2 + 1, special.gammaincinv(spread**-2, edges))
    else:
        inverse_shape = optimize.brentq(
            lambda x: special.gammaln(1 + 2 * x) - 2 * special.gammaln(1 + x) - np.log1p(spread**2), 1e-4, 10
        )
        mean_below = special.gammainc(1 + inverse_shape, special.gammaincinv(1, edges))
    return np.maximum(np.diff(mean_below) * TABLE_SIZE, 1e-9)
