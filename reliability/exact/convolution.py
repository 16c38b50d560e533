"""The distribution of a sum of unit capacities, built one unit at a time.

Capacities are whole numbers of steps. Beside each level's probability go two rows whose running sums, taken
one from the other, give the rate at which a failure takes the sum to that level or below.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import comb, prod

import numpy as np

from scenarios.arrays import Floats, Ints

PROBABILITY, ENTERING, LEAVING = range(3)
MOST_LEVELS = 150_000  # when they are merged one by one
MOST_CELL_UPDATES = 2e8  # on a grid: its cells times the unit states
FEWEST_CELLS, MOST_CELLS = 20_000, 2_000_000
NEGLIGIBLE = 1e-30  # the tails of a long table are cut here
OUTSIDE_BOUND = 1e-15  # the chance that rounding moved the sum by more than `Scale.error_mw`
_FINEST_MW = 1e-9
_TRIM_ABOVE = 4096


@dataclass(frozen=True, eq=False)
class Unit:
    """Its best state comes first."""

    level_mw: Floats
    probability: Floats
    visits_per_h: Floats  # to each of the other states


@dataclass(frozen=True, eq=False)
class Scale:
    step_mw: float
    sparse: bool = False
    error_mw: float = 0.0  # how far rounding to the step may move a sum; 0 if the sizes lie on it

    def steps(self, level_mw: Floats) -> Ints:
        return np.rint(level_mw / self.step_mw).astype(np.int64)

    def bias_mw(self, unit: Unit) -> float:
        """What rounding takes from the unit's mean. It is added back to the sum."""
        return float(unit.probability @ (unit.level_mw - self.step_mw * self.steps(unit.level_mw))) * (
            self.error_mw > 0
        )


def choose_scale(units: Sequence[Unit]) -> Scale:
    """Exact if the sizes share a step or have few distinct sums; else the finest affordable grid."""
    if not units:
        return Scale(1.0)
    sizes_mw = np.concatenate([unit.level_mw for unit in units])
    cells = float(np.clip(MOST_CELL_UPDATES / len(sizes_mw), FEWEST_CELLS, MOST_CELLS))
    step_mw, width_mw = common_step_mw(sizes_mw), _width_mw(units)
    twins = Counter(unit.level_mw.tobytes() for unit in units)
    levels = prod(comb(count + len(sizes) // 8 - 1, count) for sizes, count in twins.items())
    if step_mw and width_mw / step_mw <= (min(cells, max(4 * levels, 500)) if levels <= MOST_LEVELS else cells):
        return Scale(step_mw)
    if levels <= MOST_LEVELS:
        return Scale(_FINEST_MW, sparse=True)
    return Scale(width_mw / cells, error_mw=_rounding_error_mw(units, width_mw / cells))


def common_step_mw(sizes_mw: Floats) -> float | None:
    """The largest whole number of watts that divides every size."""
    step_mw = max(int(np.gcd.reduce(np.rint(sizes_mw * 1e6).astype(np.int64))), 1) / 1e6
    return step_mw if np.abs(sizes_mw - step_mw * np.rint(sizes_mw / step_mw)).max() < _FINEST_MW else None


def _width_mw(units: Sequence[Unit]) -> float:
    """Roughly the span of the sums that are not negligible."""
    tops_mw = [float(unit.level_mw[0]) for unit in units]
    if len(units) < 50:
        return sum(tops_mw)
    variance = sum(unit.probability @ (unit.level_mw - unit.probability @ unit.level_mw) ** 2 for unit in units)
    return min(sum(tops_mw), 24 * float(variance) ** 0.5 + 10 * max(tops_mw))


def _rounding_error_mw(units: Sequence[Unit], step_mw: float) -> float:
    """Chernoff's bound on the sum of the units' centred errors. It holds for any subset of them too.

    Two more steps cover the largest unit taken out, for well-being, and one unit's state held, for frequency.
    """
    error, probability = np.zeros((2, len(units), max(len(unit.level_mw) for unit in units)))
    for row, unit in enumerate(units):
        own = unit.level_mw / step_mw - np.rint(unit.level_mw / step_mw)
        error[row, : len(own)], probability[row, : len(own)] = own - own @ unit.probability, unit.probability
    rates = np.geomspace(0.05, 50, 16)
    bounds = [
        min(
            (np.log((probability * np.exp(sign * rate * error)).sum(axis=1)).sum() - np.log(OUTSIDE_BOUND / 2)) / rate
            for rate in rates
        )
        for sign in (1, -1)
    ]
    return step_mw * (min(max(bounds), np.abs(error).max(axis=1).sum()) + 2)


@dataclass(frozen=True, eq=False)
class Spread:
    """Column i is for the sum `first + i`, or for `first + offsets[i]` where those are given."""

    first: int
    mass: Floats  # the three rows, or the probability alone
    offsets: Ints | None

    @classmethod
    def of_nothing(cls, scale: Scale, with_rates: bool) -> "Spread":
        return cls(0, np.eye(3 if with_rates else 1, 1), np.zeros(1, np.int64) if scale.sparse else None)

    @cached_property
    def steps(self) -> Ints:
        return self.first + (np.arange(self.mass.shape[1]) if self.offsets is None else self.offsets)

    def plus(self, unit: Unit, scale: Scale) -> "Spread":
        return mix(
            [Branch(self, shift, unit, state) for state, shift in enumerate(scale.steps(unit.level_mw).tolist())]
        )

    def plus_all(self, units: Iterable[Unit], scale: Scale) -> "Spread":
        spread = self
        for unit in units:
            spread = spread.plus(unit, scale)
        return spread


@dataclass(frozen=True, eq=False)
class Branch:
    """A spread, moved up by some steps, given that one more unit is in one of its states."""

    spread: Spread
    shift: int
    unit: Unit
    state: int

    @property
    def first(self) -> int:
        return self.spread.first + self.shift

    def add_to(self, mass: Floats, columns: slice | Ints) -> None:
        own, visits_per_h = self.spread.mass, self.unit.visits_per_h
        for row in range(len(own)):  # a row at a time stays in the cache
            mass[row, columns] += self.unit.probability[self.state] * own[row]
        if len(own) > 1:
            row, rate = (ENTERING, visits_per_h[self.state - 1]) if self.state else (LEAVING, visits_per_h.sum())
            mass[row, columns] += rate * own[PROBABILITY]


def mix(branches: Sequence[Branch]) -> Spread:
    rows, first = len(branches[0].spread.mass), min(branch.first for branch in branches)
    if branches[0].spread.offsets is not None:
        own_offsets = [branch.spread.steps + branch.shift - first for branch in branches]
        offsets = np.unique(np.concatenate(own_offsets))
        mass = np.zeros((rows, len(offsets)))
        for branch, own in zip(branches, own_offsets, strict=True):
            branch.add_to(mass, np.searchsorted(offsets, own))
        return Spread(first, mass, offsets)
    columns = [slice(branch.first - first, branch.first - first + branch.spread.mass.shape[1]) for branch in branches]
    mass = np.zeros((rows, max(own.stop for own in columns)))
    for branch, own_columns in zip(branches, columns, strict=True):
        branch.add_to(mass, own_columns)
    if mass.shape[1] <= _TRIM_ABOVE:
        return Spread(first, mass, None)
    matters = mass[PROBABILITY] > NEGLIGIBLE
    low, high = int(matters.argmax()), len(matters) - int(matters[::-1].argmax())
    return Spread(first + low, mass[:, low:high], None)
