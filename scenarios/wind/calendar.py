"""The calendar of a modelled year: it starts on 1 January and has no leap day."""

import numpy as np

from scenarios.arrays import Ints
from scenarios.schema import HOURS_PER_YEAR

MONTH_STARTS_H = 24 * np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
CELLS = 12 * 24


def month_of(clock: Ints) -> Ints:
    """From 0."""
    return np.searchsorted(MONTH_STARTS_H, clock % HOURS_PER_YEAR, side="right") - 1


def cell_of(clock: Ints) -> Ints:
    """The month and the hour of the day, as one number."""
    return 24 * month_of(clock) + clock % 24
