"""A staged plan as tables."""

import numpy as np
import pandas as pd

from planner.output.records import table_of
from planner.siting.future import Stage
from planner.siting.gauge import Gauge
from planner.siting.staging import Staging
from reliability.cut_sets.bounds import PeakRisk
from reliability.simulation.indices import main_indices
from scenarios.case import Case

AGREEMENT_ERRORS = 4
_BY_YEAR = ("lole_h_per_yr", "eens_mwh_per_yr")


def resource_table(staging: Staging) -> pd.DataFrame:
    rows = [
        {
            "name": resource.name,
            "bus": resource.bus,
            "size_mw": resource.size_mw,
            "year": resource.year,
            "round": number,
        }
        for resource, number in zip(staging.resources, staging.round_of, strict=True)
        if resource.kind.is_supply
    ]
    return table_of(rows, ["name", "bus", "size_mw", "year", "round"])


def branch_table(staging: Staging, case: Case) -> pd.DataFrame:
    """New circuits with their rating, and upratings with the MW added."""
    rows, known = [], case.branches.set_index("name")
    for resource in (resource for resource in staging.resources if not resource.kind.is_supply):
        row = resource.kind.row
        ends = {end: row.get(end) or known.loc[row.get("like") or row["name"], end] for end in ("from_bus", "to_bus")}
        rows.append(
            {
                "name": resource.name,
                "uprates": row.get("name", ""),
                **ends,
                "size_mw": resource.size_mw,
                "year": resource.year,
            }
        )
    return table_of(rows, ["name", "uprates", "from_bus", "to_bus", "size_mw", "year"])


def year_table(staging: Staging, gauge: Gauge) -> pd.DataFrame:
    """Risk in each year with and without the plan, on the staging's own random numbers."""
    outlook, rows = gauge.future.outlook, []
    gauge.simulate_ahead(stage for year in range(outlook.horizon + 1) for stage in (Stage(year), staging.in_year(year)))
    for year in range(outlook.horizon + 1):
        stage = staging.in_year(year)
        row: dict[str, object] = {
            "year": year,
            "peak_mw": gauge.future.case.peak_load_mw * outlook.load_factor(year),
            "added_mw": round(sum((r.size_mw for r in stage.supply if r.year == year), 0.0), 9),
            "built_mw": round(sum((r.size_mw for r in stage.supply), 0.0), 9),
            "target_index": gauge.value(stage),
        }
        for name, studied in (("without_plan", Stage(year)), ("with_plan", stage)):
            indices = main_indices(gauge.simulation(studied))
            row |= {f"{name}_{index}": indices[index] for index in _BY_YEAR}
        rows.append(row)
    return table_of(rows)


def site_table(staging: Staging) -> pd.DataFrame:
    """Each round's sites, and how they vary from one random start to another."""
    rows = []
    for number, clustering in enumerate(staging.rounds, 1):
        starts = [{site.bus: (rank, site.size_mw) for rank, site in enumerate(s.sites, 1)} for s in clustering.sitings]
        for bus in dict.fromkeys(bus for start in starts for bus in start):
            ranks, sizes_mw = np.array([start[bus] for start in starts if bus in start]).T
            rank, size_mw = starts[0].get(bus, (None, np.nan))
            rows.append(
                {
                    "round": number,
                    "bus": clustering.search.system.grid.buses.names[bus],
                    "rank": rank,
                    "size_mw": size_mw,
                    "chosen_in_starts_percent": 100 * len(ranks) / len(starts),
                    "best_rank": int(ranks.min()),
                    "worst_rank": int(ranks.max()),
                    "smallest_mw": sizes_mw.min(),
                    "largest_mw": sizes_mw.max(),
                }
            )
    return table_of(rows, ["round", "bus", "rank", "size_mw"]).astype({"rank": "Int64"})


def cluster_table(staging: Staging) -> pd.DataFrame:
    rows = []
    for number, clustering in enumerate(staging.rounds, 1):
        siting = clustering.sitings[0]
        for cluster, (probability, lnsi_mw) in enumerate(siting.centres):
            inside = siting.cluster == cluster
            edns_mw = float(siting.points.probability[inside] @ siting.points.lnsi_mw[inside])
            centre = {
                "probability": probability,
                "lnsi_mw": lnsi_mw,
                "points": int(inside.sum()),
                "edns_mw": edns_mw,
            }
            rows.append({"round": number, "cluster": cluster + 1, **centre})
    return table_of(rows, ["round", "cluster", "probability", "lnsi_mw", "points", "edns_mw"])


def point_table(staging: Staging) -> pd.DataFrame:
    """The points of the first clustering."""
    if not staging.rounds:
        return table_of([], ["bus", "probability", "lnsi_mw", "cluster"])
    siting, buses = staging.rounds[0].sitings[0], staging.rounds[0].search.system.grid.buses.names
    points = vars(siting.points) | {"bus": [buses[bus] for bus in siting.points.bus]}
    return pd.DataFrame(points | {"cluster": siting.cluster + 1})


def bus_table(staging: Staging, gauge: Gauge) -> pd.DataFrame:
    """Each load bus's risk in the last year."""
    last_year = gauge.future.outlook.horizon
    runs = {
        "without_plan": gauge.simulation(Stage(last_year)),
        "with_plan": gauge.simulation(staging.in_year(last_year)),
    }
    system, rows = runs["with_plan"].system, []
    for bus in np.flatnonzero(system.loads.has_load).tolist():
        name = system.grid.buses.names[bus]
        row: dict[str, object] = {"bus": name}
        row["built_mw"] = round(sum((r.size_mw for r in staging.in_year(last_year).supply if r.bus == name), 0.0), 9)
        for plan, simulation in runs.items():
            indices = main_indices(simulation, bus)
            row |= {f"{plan}_{index}": indices[index] for index in _BY_YEAR}
        rows.append(row)
    return table_of(rows)


def peak_table(staging: Staging, gauge: Gauge) -> pd.DataFrame:
    """The LOLP at peak from both engines, on the network of the simulations."""
    future, rules, rows = gauge.future, gauge.simulation_rules, []
    for name, stage in staging.checked_stages(future.outlook.horizon).items():
        bounds = PeakRisk(future.search(stage, rules, gauge.order)).lolp
        sampled = main_indices(future.sample_at_peak(stage, rules, gauge.draws.seed))["lolp"]
        slack = AGREEMENT_ERRORS * sampled.stderr + 1e-9
        agree = bounds.lower - slack <= sampled.value <= bounds.upper + slack
        rows.append({"case": name, "cut_set_lolp": bounds, "simulated_lolp": sampled, "agree": agree})
    return table_of(rows)
