"""The capacity outage table, and what it says about a load."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from formulations.rules import LINEAR_TOLERANCE_MW
from reliability.components import Component
from reliability.exact.convolution import ENTERING, LEAVING, PROBABILITY, Scale, Spread, Unit, common_step_mw
from scenarios.arrays import Floats, Ints

MOST_STEPS = 400_000
LEVEL_PIECE = 1e-6  # a piece of a curve whose ends differ by less than this share counts as level


@dataclass(frozen=True, eq=False)
class CapacityTable:
    """A load is an array of steady values, or 2 x pieces for the ends of straight pieces, over which it is averaged."""

    level_mw: Floats  # of available capacity, rising
    mass: Floats  # the rows of a `Spread`
    step_mw: float | None = None  # where the levels are evenly spaced

    @classmethod
    def of(cls, spread: Spread, scale: Scale, bias_mw: float = 0.0) -> "CapacityTable":
        return cls(spread.steps * scale.step_mw + bias_mw, spread.mass, None if scale.sparse else scale.step_mw)

    @property
    def has_rates(self) -> bool:
        return len(self.mass) > 1

    @cached_property
    def _below(self) -> Floats:
        """Column i sums the first i levels."""
        return np.hstack([np.zeros((len(self.mass), 1)), np.cumsum(self.mass, axis=1)])

    @cached_property
    def _anchor_mw(self) -> Floats:
        return np.concatenate([self.level_mw[:1], self.level_mw])

    @cached_property
    def _shortfall_mw(self) -> Floats:
        """At each anchor. Integrating upwards adds positive terms only, so the far tail keeps its digits."""
        return np.concatenate([[0.0], np.cumsum(self._below[PROBABILITY, :-1] * np.diff(self._anchor_mw))])

    @cached_property
    def _shortfall_integral(self) -> Floats:
        means_mw = (self._shortfall_mw[:-1] + self._shortfall_mw[1:]) / 2
        return np.concatenate([[0.0], np.cumsum(means_mw * np.diff(self._anchor_mw))])

    def _count_below(self, load_mw: Floats) -> Ints:
        if self.step_mw is None:
            return np.searchsorted(self.level_mw, load_mw)
        return np.ceil((load_mw - self.level_mw[0]) / self.step_mw).clip(0, len(self.level_mw)).astype(np.int64)

    def integral(self, load_mw: Floats, times: int, tolerance_mw: float = 0.0) -> Floats:
        """The chance of capacity below the load, integrated over the load 0, 1 or 2 times."""
        count = self._count_below(load_mw - tolerance_mw)
        probability = self._below[PROBABILITY][count]
        if times == 0:
            return probability
        beyond_mw = load_mw - self._anchor_mw[count]
        if times == 1:
            return self._shortfall_mw[count] + probability * beyond_mw
        return self._shortfall_integral[count] + beyond_mw * (self._shortfall_mw[count] + probability * beyond_mw / 2)

    def _mean(self, load_mw: Floats, times: int) -> Floats:
        if load_mw.ndim == 1:
            return self.integral(load_mw, times, LINEAR_TOLERANCE_MW)
        rise_mw, steady = load_mw[1] - load_mw[0], self.integral(load_mw.mean(axis=0), times, LINEAR_TOLERANCE_MW)
        start, end = self.integral(load_mw, times + 1)
        return np.divide(end - start, rise_mw, out=steady, where=is_sloped(load_mw))

    def loss_probability(self, load_mw: Floats) -> Floats:
        return self._mean(load_mw, 0)

    def expected_shortfall_mw(self, load_mw: Floats) -> Floats:
        return self._mean(load_mw, 1)

    def at(self, load_mw: Floats) -> tuple[Floats, Floats, Floats]:
        """The loss probability, the expected shortfall and the losses per hour at steady loads, from one look-up."""
        count = self._count_below(load_mw - LINEAR_TOLERANCE_MW)
        probability, rates = (
            self._below[PROBABILITY][count],
            self._below[-2] - self._below[-1] if self.has_rates else 0 * self._below[0],
        )
        return probability, self._shortfall_mw[count] + probability * (load_mw - self._anchor_mw[count]), rates[count]

    def losses_per_h(self, load_mw: Floats, slack_mw: float = 0.0) -> Floats:
        """How often a failure takes the capacity below a steady load; at most, or at least, with a slack."""
        high, low = (self._count_below(load_mw + side * slack_mw - LINEAR_TOLERANCE_MW) for side in (1, -1))
        return np.maximum(self._below[ENTERING][high] - self._below[LEAVING][low], 0)


def is_sloped(ends_mw: Floats) -> np.ndarray:
    return np.abs(ends_mw[1] - ends_mw[0]) > LEVEL_PIECE * np.abs(ends_mw).max(initial=0)


def unit_of(component: Component, capacity_mw: Floats) -> Unit:
    """`capacity_mw` is by unit of the grid."""
    return Unit(component.share * capacity_mw[component.elements[0]], component.probability, component.visits_per_h)


def build_table(units: Sequence[Unit], scale: Scale, with_rates: bool = False) -> CapacityTable:
    # Small units first, so that the table stays short for as long as it can.
    spread = Spread.of_nothing(scale, with_rates).plus_all(sorted(units, key=lambda unit: unit.level_mw[0]), scale)
    return CapacityTable.of(spread, scale, sum(map(scale.bias_mw, units)))


def coarse_step_mw(units: Sequence[Unit]) -> float | None:
    """For uses that need every size rounded up, if at all: the step, or None if the sizes already share one."""
    total_mw = sum(float(unit.level_mw[0]) for unit in units)
    step_mw = common_step_mw(np.concatenate([unit.level_mw for unit in units])) if total_mw else 1.0
    return None if step_mw and total_mw / step_mw <= MOST_STEPS else total_mw / MOST_STEPS


def rounded_up_mw(level_mw: Floats, step_mw: float) -> Floats:
    return np.ceil(level_mw / step_mw - 1e-7) * step_mw
