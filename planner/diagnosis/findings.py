"""The weak buses and branches, in figures and in plain sentences."""

import numpy as np
import pandas as pd

from planner.diagnosis.runs import Runs
from planner.output.records import table_of
from planner.output.units import amount
from planner.study import listed
from reliability.estimates import UNKNOWN, Estimate
from reliability.measures import SYSTEM
from scenarios.stations import Station

WEAK_SHARE = 0.05  # of all the energy not served
MOST_WEAK_BUSES = 8
_CAUSES = {
    "capacity": "a shortage of generation",
    "congestion": "the network's limits with every branch in",
    "transmission": "branch outages",
    "overlap": "unit and branch outages together",
    "stations": "station transformers",
}
_REMEDIES = {
    "capacity": "New lines would not help; more generation would.",
    "congestion": "Higher ratings, or generation nearby, would help.",
    "transmission": "Another circuit, or generation nearby, would help.",
    "overlap": "Another circuit, or generation nearby, would help.",
    "stations": "Another transformer would remove most of it.",
}


def _causes(runs: Runs, place: int, station_mwh: float) -> tuple[float, dict[str, float]]:
    """The EENS, and each cause's share of it.

    Loss with nothing out is in both the generation and the transmission run, which makes their overlap
    negative. It is taken out of transmission, and so stays with the shortage or limit that causes it.
    """
    split = {name: estimate.value for name, estimate in runs.split(place).items()}
    split["transmission"] += min(split["overlap"], 0)
    parts = {cause: max(split.get(cause, station_mwh), 0.0) for cause in _CAUSES}
    return split["total"] + station_mwh, {cause: mwh / max(sum(parts.values()), 1e-300) for cause, mwh in parts.items()}


def _in_words(shares: dict[str, float]) -> str:
    ranked = sorted(shares, key=lambda cause: -shares[cause])
    return listed(f"{shares[cause]:.0%} from {_CAUSES[cause]}" for cause in ranked if shares[cause] >= 0.1)


def overall_finding(runs: Runs, stations: dict[str, Station]) -> str:
    station_mwh = sum(risk.energy_mwh for risk in runs.station_risks(stations).values())
    total_mwh, shares = _causes(runs, SYSTEM, station_mwh)
    total = runs.split()["total"].shifted(station_mwh)
    return f"{runs.case.name} leaves {amount(total, 'MWh/yr', runs.case.in_kw)} unserved" + (
        f": {_in_words(shares)}." if total_mwh else "."
    )


def weak_buses(runs: Runs, stations: dict[str, Station]) -> pd.DataFrame:
    """Those that bear at least a twentieth of the unserved energy, or else the worst, and why."""
    system, risks = runs.today["total"].system, runs.station_risks(stations)
    names = system.grid.buses.names
    station_mwh = [risks[name].energy_mwh if name in risks else 0.0 for name in names]
    causes = {bus: _causes(runs, bus + 1, station_mwh[bus]) for bus in np.flatnonzero(system.loads.has_load).tolist()}
    all_mwh, rows = sum(mwh for mwh, _ in causes.values()), list[dict[str, object]]()
    for bus in sorted(causes, key=lambda bus: -causes[bus][0])[:MOST_WEAK_BUSES]:
        mwh, shares = causes[bus]
        if mwh == 0 or (rows and mwh < WEAK_SHARE * all_mwh):
            break
        cause = max(shares, key=lambda name: shares[name])
        culprits = _culprits(runs, bus + 1, cause)
        sentence = (
            f"Bus {names[bus]} bears {mwh / all_mwh:.0%} of the unserved energy, "
            f"{amount(mwh, 'MWh', runs.case.in_kw, 3)}: "
            f"{_in_words(shares)}.{f' Look first at {listed(culprits)}.' if culprits else ''} {_REMEDIES[cause]}"
        )
        eens = runs.split(bus + 1)["total"].shifted(station_mwh[bus])
        rows.append(
            {"bus": names[bus], "eens_mwh_per_yr": eens, "cause": cause, "branches": culprits, "finding": sentence}
        )
    return table_of(rows, ["bus", "eens_mwh_per_yr", "cause", "branches", "finding"])


def _overloads(runs: Runs, factor: str) -> list[Estimate]:
    simulation = runs.today[factor]
    sums = simulation.tally.breakdowns.get("overload hours", np.zeros((2, len(simulation.system.grid.branches))))
    return list(map(Estimate, *(part.tolist() for part in simulation.tally.mean_and_stderr(sums))))


def _culprits(runs: Runs, place: int, cause: str) -> list[str]:
    blame: dict[str, Estimate] = {}
    if cause == "transmission" and (worth := runs.worth_at(place)):
        blame = worth.never_failing
    elif cause in ("congestion", "overlap"):
        names = runs.today["total"].system.grid.branches.names
        blame = dict(zip(names, _overloads(runs, "generation" if cause == "congestion" else "total"), strict=True))
    ranked = sorted(blame, key=lambda name: -blame[name].value)[:3]
    return [name for name in ranked if blame[name].value > 0.25 * blame[ranked[0]].value > 0]


def weak_branches(runs: Runs) -> pd.DataFrame:
    """Those whose outages lose energy even with every unit in, or that are ever overloaded."""
    names = runs.today["total"].system.grid.branches.names
    saved = [runs.worth.never_failing.get(name, Estimate(0.0)) if runs.worth else UNKNOWN for name in names]
    rows = [
        {"name": name, "eens_saved_mwh_per_yr": mwh, "overload_h_per_yr": hours}
        for name, mwh, hours in zip(names, saved, _overloads(runs, "total"), strict=True)
        if mwh.value > 0 or hours.value > 0
    ]
    columns = ["eens_saved_mwh_per_yr", "overload_h_per_yr"]
    return table_of(rows, ["name", *columns]).sort_values(columns, ascending=False, ignore_index=True)
