"""Step-down transformers between a load bus and its delivery point."""

from dataclasses import dataclass, replace

import pandas as pd

from scenarios.case import Case
from scenarios.changes import with_tables
from scenarios.checks.build import build_case, raw_tables
from scenarios.errors import Findings

TRANSFORMER_X_PU = 1e-3  # so small that the stations change nothing but by failing


@dataclass(frozen=True)
class Station:
    """Identical transformers in parallel, each able to carry the whole load."""

    count: int
    failures_per_year: float
    mttr_h: float


def stations_of(case: Case, default_count: int = 0) -> dict[str, Station]:
    buses = case.buses[case.buses["peak_load_mw"] > 0]
    counts = buses["transformers"].fillna(default_count).astype(int)
    data = zip(buses["bus"], counts, buses["transformer_failures_per_year"], buses["transformer_mttr_h"], strict=True)
    return {bus: Station(count, rate, mttr_h) for bus, count, rate, mttr_h in data if count}


def with_stations_as_branches(case: Case, stations: dict[str, Station]) -> Case:
    """Each load keeps its bus's name, and everything else there moves to a new high-voltage bus."""
    taken, suffix = [*case.buses["bus"], *case.generators["name"], *case.branches["name"]], " HV"
    while any(suffix in name for name in taken):
        suffix += "V"
    moved = {bus: bus + suffix for bus in stations}
    has_station = case.buses["bus"].isin(moved)
    high = case.buses.loc[has_station, ["bus", "v_min_pu", "v_max_pu", "shunt_mvar"]].replace({"bus": moved})
    low = case.buses.assign(shunt_mvar=case.buses["shunt_mvar"].mask(has_station, 0), transformers=0)
    transformers = [
        {"name": f"{moved[bus]} T{number}", "from_bus": moved[bus], "to_bus": bus, **vars(station)}
        for bus, station in stations.items()
        for number in range(1, station.count + 1)
    ]
    added = pd.DataFrame(transformers).drop(columns="count").assign(x_pu=TRANSFORMER_X_PU, rating_mw=float("inf"))
    changed = with_tables(
        case,
        buses=pd.concat([low, high.assign(peak_load_mw=0.0)], ignore_index=True),
        generators=case.generators.replace({"bus": moved}),
        branches=pd.concat([case.branches.replace({"from_bus": moved, "to_bus": moved}), added], ignore_index=True),
    )
    return replace(build_case(case.name, raw_tables(changed), Findings()), notes=case.notes)
