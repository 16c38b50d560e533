"""`assess --method analytical`: its indices and tables."""

from typing import Any

import numpy as np
import pandas as pd

from planner.criteria.caveats import report_exact
from planner.criteria.method import Method
from planner.output.records import table_of
from planner.study import Study
from reliability.estimates import UNKNOWN, Bounded, Estimate
from reliability.exact.fleet import Fleet
from reliability.exact.indices import Index, exact_bus_indices, exact_indices, new_fleet, why_no_buses
from reliability.exact.production import loading_order, unit_energy_mwh
from reliability.exact.reserve import UTILITY_RULES, Reserve
from reliability.system import System
from scenarios.schema import HOURS_PER_YEAR

LEAST_LISTED_PROBABILITY = 1e-12
MOST_LISTED_LEVELS = 20_000
_BUS_KEYS = ("lolp", "lole_h_per_yr", "eens_mwh_per_yr", "lolf_per_yr")


def analyse(study: Study, method: Method, system: System) -> tuple[dict[str, Index], dict[str, pd.DataFrame]]:
    fleet = new_fleet(system, method.draws.contingencies)
    report_exact(study, fleet, system)
    indices = exact_indices(fleet, system, method.karki)
    tables = {"buses": _buses(study, fleet, system, indices), "outage_table": _outage_table(fleet)}
    if not np.isnan(indices["eens_mwh_per_yr"].value):
        tables["units"] = _units(fleet, system, method.karki, indices)
    if method.draws.contingencies and fleet.has_rates and np.isnan(indices["marginal_frequency_per_yr"].value):
        study.note(
            "Some well-being frequencies need --method sequential with maintenance, a list of names or very many units."
        )
    if system.damage.applies.any():
        study.note("Damage functions need the length of each interruption, and so --method sequential.")
    indices["spare_reserve_percent"] = Estimate(
        Reserve.of(system, method.reserve_rule).spare_percent(system.peak_load_mw)
    )
    study.run["reserve_rule"] = method.reserve_rule
    return indices, tables | {"reserve_rules": _reserve_rules(system, method.reserve_rule)}


def _buses(study: Study, fleet: Fleet, system: System, indices: dict[str, Index]) -> pd.DataFrame:
    """Adds the interruption cost to the indices."""
    names, loaded = system.grid.buses.names, np.flatnonzero(system.loads.has_load)
    by_bus: dict[int, dict[str, Index]]
    if len(loaded) == 1:
        price = system.cost_per_mwh[loaded[0]]
        indices["interruption_cost_per_yr"] = indices["eens_mwh_per_yr"].scaled(price)
        by_bus = {loaded[0]: {key: indices[key] for key in (*_BUS_KEYS, "interruption_cost_per_yr")}}
    elif reason := why_no_buses(system):
        study.note(f"Bus indices are not given, because {reason}.")
        by_bus, indices["interruption_cost_per_yr"] = (
            {int(bus): dict.fromkeys(_BUS_KEYS, UNKNOWN) for bus in loaded},
            UNKNOWN,
        )
    else:
        by_bus, indices["interruption_cost_per_yr"] = exact_bus_indices(fleet, system)
    return table_of([{"bus": names[bus], **own} for bus, own in by_bus.items()])


def _outage_table(fleet: Fleet) -> pd.DataFrame:
    """With no unit on maintenance. A table too long to read is listed in classes, each named by its least outage."""
    table, installed_mw = fleet.table(), sum(unit.level_mw[0] for unit in fleet.units.values())
    cumulative = np.minimum(np.cumsum(table.mass[0]), 1)
    rows = np.flatnonzero((table.mass[0] > 0) & (cumulative >= LEAST_LISTED_PROBABILITY))[::-1]
    rows = rows[:: len(rows) // MOST_LISTED_LEVELS + 1]
    columns: dict[str, Any] = {
        "outage_mw": (installed_mw - table.level_mw[rows]).round(9) + 0.0,
        "available_mw": table.level_mw[rows].round(9),
        "probability": np.add.reduceat(table.mass[0][::-1], len(cumulative) - 1 - rows),
        "cumulative_probability": cumulative[rows],
    }
    if table.has_rates:
        columns["cumulative_frequency_per_yr"] = HOURS_PER_YEAR * np.cumsum(table.mass[1] - table.mass[2])[rows].clip(
            0
        ).round(15)
    return pd.DataFrame(columns)


def _units(fleet: Fleet, system: System, karki: bool, indices: dict[str, Index]) -> pd.DataFrame:
    """Adds the production cost to the indices."""
    units, energy_mwh = system.grid.units, unit_energy_mwh(fleet, system, karki)
    rounded = isinstance(indices["eens_mwh_per_yr"], Bounded)
    costs = np.sort(energy_mwh[1:] * units.cost_per_mwh, axis=0).sum(axis=1)
    cost = float(energy_mwh[0] @ units.cost_per_mwh)
    indices["production_cost_per_yr"] = Bounded(cost, *costs.tolist()) if rounded else Estimate(cost, 0 * cost)
    table = pd.DataFrame({"name": units.names, "capacity_mw": units.capacity_mw, "energy_mwh_per_yr": energy_mwh[0]})
    if rounded:
        table = table.assign(energy_mwh_per_yr_lower=energy_mwh[1], energy_mwh_per_yr_upper=energy_mwh[2])
    table["capacity_factor"] = energy_mwh[0] / (
        table["capacity_mw"].where(table["capacity_mw"] > 0) * system.loads.period_h
    )
    table["production_cost_per_yr"] = energy_mwh[0] * units.cost_per_mwh
    return table.iloc[[*np.flatnonzero(units.follows_series), *loading_order(units, fleet.units)]].reset_index(
        drop=True
    )


def _reserve_rules(system: System, own_rule: str) -> pd.DataFrame:
    rows, peak_mw = [], system.peak_load_mw
    for rule in dict.fromkeys([own_rule, *UTILITY_RULES]):
        reserve = Reserve.of(system, rule)
        rows.append(
            {
                "rule": rule,
                "required_mw": reserve.required_mw(peak_mw),
                "reserve_mw": reserve.installed_mw - peak_mw,
                "met": bool(reserve.spare_percent(peak_mw) >= -1e-9),
                "largest_peak_mw": reserve.largest_peak_mw(),
                "used_by": UTILITY_RULES.get(rule, ""),
            }
        )
    return pd.DataFrame(rows)
