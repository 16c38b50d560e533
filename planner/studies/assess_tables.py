"""A simulation as tables."""

import numpy as np
import pandas as pd

from planner.output.records import table_of
from reliability import measures
from reliability.simulation import distributions
from reliability.simulation.delivery import delivery_indices
from reliability.simulation.indices import all_indices
from reliability.simulation.outcome import Simulation
from reliability.simulation.sequential.episodes import CLASS_EDGES
from scenarios.arrays import Floats
from scenarios.stores import KINDS

_DISTRIBUTED = {
    "lole_h_per_yr": measures.HOURS,
    "eens_mwh_per_yr": measures.ENERGY,
    "lolf_per_yr": measures.EVENTS,
    "interruption_cost_per_yr": measures.COST,
    "load_lost_mw_per_yr": measures.LOAD_LOST,
    "marginal_h_per_yr": measures.MARGINAL_HOURS,
    "marginal_frequency_per_yr": measures.MARGINAL_ENTRIES,
}
_PER_EVENT = {
    "duration_h_per_event": measures.HOURS,
    "energy_mwh_per_event": measures.ENERGY,
    "load_lost_mw_per_event": measures.LOAD_LOST,
}
MOST_CONVERGENCE_POINTS = 60


def tables(simulation: Simulation) -> dict[str, pd.DataFrame]:
    """Only those that the method and the data support."""
    system = simulation.system
    buses = np.flatnonzero(system.loads.has_load).tolist()
    found = {
        "buses": table_of([{"bus": system.grid.buses.names[bus], **all_indices(simulation, bus)} for bus in buses])
    }
    found["delivery_points"] = table_of(
        [
            {
                "supply_type": group[0],
                "voltage_class": group[1],
                "points": int(system.delivery_groups[group].sum()),
                **indices,
            }
            for group, indices in delivery_indices(simulation).items()
        ]
    )
    if simulation.gives(measures.LOSS_YEARS):
        found |= {"distributions": _distributions(simulation), "histograms": _histograms(simulation)}
        found |= {"episodes": _episodes(simulation), "events": _events(simulation)}
    if system.loads.chronological:
        found["months"] = _calendar(simulation, "by month", {"month": np.arange(1, 13)})
        cells = {"month": np.repeat(np.arange(1, 13), 24), "hour": np.tile(np.arange(1, 25), 12)}
        found["month_hours"] = _calendar(simulation, "by month and hour", cells)
    if system.rules.network != "none" and len(system.grid.branches):
        overloads = _breakdown(simulation, "overload hours", "overload_h_per_yr", len(system.grid.branches))
        found["branches"] = pd.DataFrame({"name": system.grid.branches.names, **overloads})
    if len(system.stores):
        found["stores"] = _stores(simulation)
    return found | {"convergence": _convergence(simulation)}


def _by_year(simulation: Simulation) -> dict[str, Floats]:
    totals, well_being = simulation.yearly_totals[0], bool(simulation.draws.contingencies)
    return {
        name: totals[:, measure]
        for name, measure in _DISTRIBUTED.items()
        if simulation.gives(measure) and (well_being or measure not in measures.WELL_BEING)
    }


def _distributions(simulation: Simulation) -> pd.DataFrame:
    weight = simulation.yearly_totals[1]
    return table_of(
        [{"index": name, **distributions.describe(own, weight)} for name, own in _by_year(simulation).items()]
    )


def _histograms(simulation: Simulation) -> pd.DataFrame:
    """Of the years. `probability_above` is the share of them beyond the start of the class."""
    (totals, weight), rows = simulation.yearly_totals, []
    events = totals[:, measures.EVENTS]
    means = {name: totals[:, measure] * (events > 0) / events.clip(1) for name, measure in _PER_EVENT.items()}
    columns = ["index", "above", "up_to", "probability", "probability_above"]
    for name, values in (_by_year(simulation) | means).items():
        edges, shares = distributions.histogram(values, weight)
        classes = zip(edges[:-1], edges[1:], shares, np.cumsum(shares[::-1])[::-1], strict=True)
        rows += [dict(zip(columns, (name, *cells), strict=True)) for cells in classes]
    return table_of(rows, columns)


def _episodes(simulation: Simulation) -> pd.DataFrame:
    """How often single interruptions, and marginal and healthy spells, are of each size."""
    parts, edges = [], np.array([0, *CLASS_EDGES, np.inf])
    for name in (name for name in simulation.tally.breakdowns if name.startswith("episodes ")):
        columns = {"index": name.removeprefix("episodes "), "above": edges[:-1], "up_to": edges[1:]}
        table = pd.DataFrame(columns | _breakdown(simulation, name, "count_per_yr", len(edges) - 1))
        parts.append(table.assign(share=table["count_per_yr"] / table["count_per_yr"].sum()).query("count_per_yr > 0"))
    return (
        pd.concat(parts, ignore_index=True)
        if parts
        else table_of([], ["index", "above", "up_to", "count_per_yr", "share"])
    )


def _events(simulation: Simulation) -> pd.DataFrame:
    events, grid = simulation.tally.events, simulation.system.grid
    if events is None:
        return table_of([], ["year", "start_h", "duration_h", "energy_mwh", "deepest_mw", "out", "energy_by_bus_mwh"])
    names = np.array([*grid.units.names, *grid.branches.names], dtype=object)
    table = pd.DataFrame(
        {name: vars(events)[name] for name in ("year", "start_h", "duration_h", "energy_mwh", "deepest_mw")}
    )
    table["year"] += 1
    table["out"] = pd.Series(
        [list(names[row < 1]) for row in np.hstack([events.unit_share, events.branch_up])], dtype=object
    )
    by_bus = [{grid.buses.names[bus]: float(row[bus]) for bus in np.flatnonzero(row)} for row in events.bus_energy_mwh]
    table["energy_by_bus_mwh"] = pd.Series(by_bus, dtype=object)
    return table.assign(weight=events.weight) if simulation.tilt else table


def _stores(simulation: Simulation) -> pd.DataFrame:
    stores, units = simulation.system.stores, simulation.system.grid.units
    columns = {
        "name": np.array(units.names)[stores.unit],
        "kind": np.array(KINDS)[stores.kind],
        "power_mw": units.capacity_mw[stores.unit],
    }
    for way in ("given", "taken"):
        columns |= _breakdown(simulation, f"energy {way}", f"{way}_mwh_per_yr", len(stores))
    return pd.DataFrame(columns)


def _breakdown(simulation: Simulation, name: str, column: str, cells: int) -> dict[str, np.ndarray]:
    mean, stderr = simulation.tally.mean_and_stderr(simulation.tally.breakdowns.get(name, np.zeros((2, cells))))
    return {column: mean, f"{column}_stderr": stderr}


def _calendar(simulation: Simulation, by: str, cells: dict[str, np.ndarray]) -> pd.DataFrame:
    hours = _breakdown(simulation, f"hours {by}", "lole_h_per_yr", len(cells["month"]))
    return pd.DataFrame(cells | hours | _breakdown(simulation, f"energy {by}", "eens_mwh_per_yr", len(cells["month"])))


def _convergence(simulation: Simulation) -> pd.DataFrame:
    """EENS as the run went on."""
    points = simulation.history
    kept = np.unique(np.linspace(0, len(points) - 1, MOST_CONVERGENCE_POINTS).round().astype(int))
    return table_of([{simulation.draws.unit: points[at][0], "eens_mwh_per_yr": points[at][1]} for at in kept])
