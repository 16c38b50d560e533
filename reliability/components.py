"""What can fail, and how often: every unit, branch and common-mode event as a set of states."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.case import Case
from scenarios.grid import Grid, grouped, in_name_order, is_farm
from scenarios.outage_data import OutageData, from_failure_rate, outage_data
from scenarios.schedules import RateFactor, Window, maintenance_by_component, rate_factors_by_component

Kind = Literal["unit", "branch", "common mode"]


@dataclass(frozen=True, eq=False)
class Component:
    """State 0 is the best, and later ones are worse. A stay in any other state starts and ends in state 0."""

    name: str
    kind: Kind
    elements: tuple[int, ...]  # its unit, or the branches it takes out
    share: Floats  # of the capacity that each state leaves
    probability: Floats  # in the long run
    stay_h: Floats  # the mean stay in states 1 onwards; NaN where the data give no times
    repair: tuple[str, float] = ("exponential", 1.0)  # the distribution of a stay, and its deviation over its mean
    standby: tuple[float, float] = (0.0, 0.0)  # response time in hours, and the chance of failing to start
    maintenance: tuple[Window, ...] = ()
    rate_factors: tuple[RateFactor, ...] = ()
    energy_limits: tuple[tuple[float, float], ...] = ()  # MWh a year, rising, and the chance of having that much

    def always(self, share: float) -> "Component":
        """Held at one share of its capacity."""
        return replace(
            self, share=np.array([share]), probability=np.ones(1), stay_h=np.zeros(0), maintenance=(), rate_factors=()
        )

    @property
    def can_fail(self) -> bool:
        return len(self.share) > 1

    @property
    def has_times(self) -> bool:
        return not np.isnan(self.stay_h).any()

    @property
    def visits_per_h(self) -> Floats:
        """How often each of the states from 1 onwards is entered."""
        return self.probability[1:] / self.stay_h


def build_components(case: Case, grid: Grid) -> list[Component]:
    """Units, then branches, both in the grid's order, then common-mode events. A farm's outages go with its wind."""
    states = grouped(case.tables["unit_states"], "name")
    generators = in_name_order(case.generators)
    components = [
        _multi_state(unit, index, states[unit.name])
        if unit.name in states
        else _with_derating(_two_state(unit.name, "unit", (index,), None if farm else outage_data(unit)), unit)
        for index, (unit, farm) in enumerate(zip(generators.itertuples(), is_farm(generators), strict=True))
    ]
    storage = case.tables["storage"]
    stores = {row.name: outage_data(row) for row in storage.itertuples()} if len(storage) else {}
    for index, name in list(enumerate(grid.units.names))[len(generators) :]:
        components.append(_two_state(name, "unit", (index,), stores.get(name)))
    for index, branch in enumerate(in_name_order(case.branches).itertuples()):
        components.append(_two_state(branch.name, "branch", (index,), outage_data(branch)))
    position = {name: index for index, name in enumerate(grid.branches.names)}
    for event in in_name_order(case.tables["common_mode"]).itertuples():
        branches = tuple(position[name] for name in (event.branch_1, event.branch_2) if name in position)
        if branches:
            data = from_failure_rate(event.failures_per_year, event.mttr_h)
            components.append(_two_state(event.name, "common mode", branches, data))
    return _with_timing(components, case)


def _with_timing(components: list[Component], case: Case) -> list[Component]:
    maintenance, factors = maintenance_by_component(case.tables), rate_factors_by_component(case.tables)
    repairs = {
        row.name: (row.repair_distribution, 0.0 if np.isnan(row.repair_sd_h) else row.repair_sd_h / row.mttr_h)
        for table in (case.generators, case.branches, case.tables["storage"])
        if (unusual := table["repair_distribution"] != "exponential").any()
        for row in table[unusual].itertuples()
    }
    units = case.generators.set_index("name")[["response_time_h", "start_failure_probability"]]
    standby = {name: (time_h, chance) for name, time_h, chance in units.itertuples()}
    limits = {
        name: tuple(sorted(zip(rows["energy_mwh"], rows["probability_at_least"], strict=True)))
        for name, rows in grouped(case.tables["energy_limits"], "name").items()
    }
    return [
        replace(
            component,
            repair=repairs.get(component.name, component.repair),
            standby=standby.get(component.name, component.standby),
            maintenance=maintenance.get(component.name, ()),
            rate_factors=factors.get(component.name, ()) if component.can_fail else (),
            energy_limits=limits.get(component.name, ()),
        )
        for component in components
    ]


def _two_state(name: str, kind: Kind, elements: tuple[int, ...], data: OutageData | None) -> Component:
    if data is None or data.unavailability in (0, 1):
        share = 1.0 if data is None else 1.0 - data.unavailability
        return Component(name, kind, elements, np.array([share]), np.ones(1), np.zeros(0))
    probability = np.array([1 - data.unavailability, data.unavailability])
    return Component(name, kind, elements, np.array([1.0, 0.0]), probability, np.array([data.mttr_h]))


def _with_derating(component: Component, unit: Any) -> Component:
    """A derating, like a failure, starts from full capacity and is repaired to it."""
    if np.isnan(unit.mttd_h) or component.share[0] == 0:
        return component
    odds = np.insert(component.probability / component.probability[0], 1, unit.mtdr_h / unit.mttd_h)
    share = np.insert(component.share, 1, unit.derated_capacity_mw / unit.capacity_mw)
    return replace(
        component, share=share, probability=odds / odds.sum(), stay_h=np.append(unit.mtdr_h, component.stay_h)
    )


def _multi_state(unit: Any, index: int, rows: pd.DataFrame) -> Component:
    """A state with no duration of its own lasts the unit's repair time."""
    rows = rows[rows["probability"] > 0].sort_values("capacity_mw", ascending=False)
    data = outage_data(unit)
    stay_h = rows["mean_duration_h"].fillna(unit.mttr_h if data is None else data.mttr_h).replace(0, np.nan)
    probability = np.array(rows["probability"], dtype=float)
    share = np.array(rows["capacity_mw"] / unit.capacity_mw if unit.capacity_mw else [1.0], dtype=float)
    return Component(unit.name, "unit", (index,), share, probability / probability.sum(), np.array(stay_h)[1:])
