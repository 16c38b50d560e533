"""The units of a system and their tables, each built once however many loads are tried."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from reliability.exact.capacity_table import CapacityTable, build_table, coarse_step_mw, rounded_up_mw, unit_of
from reliability.exact.convolution import Scale, Unit, choose_scale, common_step_mw
from reliability.exact.firm_capacity import FirmCapacity, after_fixed_loss, after_largest_loss
from reliability.system import System

Away = frozenset[int]  # units on maintenance, by their place in the grid
MOST_JOINT_CELL_UPDATES = 2e8


class Fleet:
    """Units that follow a series are not among them, but are taken off the load.

    `contingencies` are the units whose loss well-being must stand, or a fixed loss in MW.
    With `round_up`, sizes that share no step are rounded up, so that the table is never short where the system is not.
    """

    def __init__(self, system: System, contingencies: Away | float | None = None, *, round_up: bool = False) -> None:
        grid_units, self.contingencies = system.grid.units, contingencies
        self.components = {
            c.elements[0]: c
            for c in system.components
            if c.kind == "unit" and not grid_units.follows_series[c.elements[0]]
        }
        self.units = {place: unit_of(c, grid_units.capacity_mw) for place, c in self.components.items()}
        self.has_rates = system.loads.chronological and all(c.has_times for c in self.components.values())
        self.rounded_up_to_mw = step_mw = coarse_step_mw(list(self.units.values())) if round_up else None
        if step_mw:
            self.units = {
                place: replace(u, level_mw=rounded_up_mw(u.level_mw, step_mw)) for place, u in self.units.items()
            }
        self.scale = Scale(step_mw) if step_mw else choose_scale(list(self.units.values()))
        if round_up and self.scale.error_mw:
            self.scale = Scale(_shared_step_mw(list(self.units.values())))
        self._tables: dict[Away, CapacityTable] = {}
        self._firm: dict[Away, FirmCapacity] = {}

    def present(self, away: Away) -> list[Unit]:
        return [unit for place, unit in self.units.items() if place not in away]

    def table(self, away: Away = frozenset()) -> CapacityTable:
        if away not in self._tables:
            shares_work = isinstance(self.contingencies, frozenset)
            self._tables[away] = (
                self.firm(away).total if shares_work else build_table(self.present(away), self.scale, self.has_rates)
            )
        return self._tables[away]

    def firm(self, away: Away) -> FirmCapacity:
        if away in self._firm:
            return self._firm[away]
        if isinstance(self.contingencies, frozenset):
            tried = [unit for place, unit in self.units.items() if place in self.contingencies - away]
            others = self.present(away | self.contingencies)
            self._firm[away] = after_largest_loss(tried, others, self.scale, self.has_rates, self._can_keep_apart)
        else:
            self._firm[away] = after_fixed_loss(self.table(away), self.contingencies or 0.0)
        return self._firm[away]

    @cached_property
    def _can_keep_apart(self) -> bool:
        """Whether a table for each size of the largest available unit is both of use and affordable."""
        assert isinstance(self.contingencies, frozenset)
        failing = {place for place, component in self.components.items() if component.can_fail}
        if not self.has_rates or self.scale.error_mw or not failing <= self.contingencies:
            return False
        sizes = len({mw for unit in self.units.values() for mw in unit.level_mw.tolist()})
        cells = len(build_table(self.present(frozenset()), self.scale).level_mw) * (10 if self.scale.sparse else 1)
        return sizes * len(self.units) * cells <= MOST_JOINT_CELL_UPDATES


def _shared_step_mw(units: list[Unit]) -> float:
    return common_step_mw(np.concatenate([unit.level_mw for unit in units])) or 1.0
