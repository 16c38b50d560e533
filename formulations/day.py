"""One day's load, and the ways in which it can move from hour to hour."""

from dataclasses import dataclass, fields

import numpy as np

from scenarios.arrays import Bools, Floats, Ints

HOURS = 24


@dataclass(frozen=True, eq=False)
class Flexibility:
    """By resource: a group of controlled vehicles, or the responding load at a bus.

    From `defer_mw` on, also by hour.
    """

    bus: Ints
    is_vehicle: Bools  # its usual load is `defer_mw`, and what it cannot make up is unserved
    payback: Floats  # MWh owed for each one deferred
    round_trip: Floats  # MWh exported for each one owed
    daily_mwh: Floats  # the most that it may defer
    ahead_mwh: Floats  # how much it may take early
    defer_mw: Floats
    export_mw: Floats
    take_mw: Floats
    owed_mwh: Floats  # the most, at the end of the hour

    def __len__(self) -> int:
        return len(self.bus)

    def by_bus(self, mw: Floats, buses: int) -> Floats:
        """Hours x buses, from resources x hours."""
        total_mw = np.zeros((buses, HOURS))
        np.add.at(total_mw, self.bus, mw)
        return total_mw.T

    def pooled(self) -> tuple["Flexibility", Floats]:
        """All at one bus, with those that differ only in size merged; and each one's share of each pool."""
        size = (self.defer_mw + self.export_mw).sum(axis=1).clip(1e-300)
        amounts = [getattr(self, part.name) for part in fields(self)][4:]
        per_unit = np.column_stack(
            [self.is_vehicle, self.payback, self.round_trip, *(mw.T.dot(np.diag(1 / size)).T for mw in amounts)]
        )
        _, first, pool = np.unique(per_unit.round(9), axis=0, return_index=True, return_inverse=True)
        member = np.eye(len(first))[pool.ravel()]
        kinds = 0 * first, self.is_vehicle[first], self.payback[first], self.round_trip[first]
        return Flexibility(*kinds, *(member.T @ mw for mw in amounts)), member * size[:, None] / (size @ member)


@dataclass(frozen=True, eq=False)
class Day:
    load_mw: Floats  # hours x buses, with the controlled vehicles charging as usual
    flexibility: Flexibility

    @property
    def firm_mw(self) -> Floats:
        """Without the controlled vehicles."""
        flexible = self.flexibility
        return self.load_mw - flexible.by_bus(flexible.defer_mw * flexible.is_vehicle[:, None], self.load_mw.shape[1])


@dataclass(frozen=True, eq=False)
class DayOutcome:
    """By hour, and the last by resource and hour."""

    shed_mw: Floats
    missed_mw: Floats  # charging that was due in the hour and was never made up
    shift_mw: Floats  # the change in each resource's load

    @property
    def unserved_mw(self) -> Floats:
        return self.shed_mw + self.missed_mw
