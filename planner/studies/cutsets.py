"""`cutsets`: the outages that lose load at peak."""

from typing import Unpack

import numpy as np
import pandas as pd

from planner.options import shared_options
from planner.output.progress import progress_display
from planner.output.records import table_of
from planner.result import Result
from planner.studies.searching import SearchOptions, extent, run_search, system_to_search
from planner.study import Study
from reliability.cut_sets.bounds import PeakRisk
from reliability.cut_sets.named import CutSets, name_cut_sets, restoring_sets, unsolved_sets
from reliability.system import System
from scenarios.files.loading import CaseSource

MOST_RESTORING_LISTED = 1000
MOST_NODAL_LISTED = 2000  # for each bus


@shared_options
def cutsets(case: CaseSource, *, nodal: bool | None = None, **options: Unpack[SearchOptions]) -> Result:
    """The minimal cut sets at peak load, with their probability and load not supplied per interruption.

    Search to an `order` (3 by default, or less on a large system), down to a probability `cutoff`, or
    until the LOLP bounds are within a relative `gap`. `lead_time` (hours) gives the risk from a state known
    now. `nodal` solves on past the system's cut sets for those of each bus; it is the default except in AC.

    Gives `system`, and the tables `cut_sets`, `buses`, `nodal_cut_sets`, `restoring` and `unsolved`.
    """
    study = Study(cutsets, case, options)
    system = system_to_search(study, over_years=False)
    nodal = system.rules.network != "ac" if nodal is None else bool(nodal)
    with progress_display(study.shows_progress) as progress:
        search = run_search(study, system, progress, nodal=nodal)
    found, risk = name_cut_sets(search), PeakRisk(search)
    indices = {
        "lolp": risk.lolp,
        "edns_mw": risk.edns_mw,
        "lolf_per_yr": risk.lolf_per_yr,
        "duration_h": risk.duration_h,
    }
    restoring = restoring_sets(search)
    tables = {
        "cut_sets": _cut_set_table(search.system, found),
        **_bus_tables(study, risk),
        "restoring": table_of(
            [{"components": list(labels)} for labels in restoring[:MOST_RESTORING_LISTED]], ["components"]
        ),
        "unsolved": table_of([{"components": list(labels)} for labels in unsolved_sets(search)], ["components"]),
    }
    _report(study, risk, len(restoring))
    when = "at peak" if study.run["lead_time_h"] is None else f"at peak {study.run['lead_time_h']:g} h from now"
    headline = f"{len(found):,} minimal cut sets {extent(study)}. The chance of losing load {when} is {risk.lolp}."
    return study.finish(
        headline, {"system": indices | {"lolp_sum": found.lolp_sum, "edns_sum_mw": found.edns_sum_mw}}, tables
    )


def _report(study: Study, risk: PeakRisk, restoring: int) -> None:
    lolp, gap = risk.lolp, study.run["gap"]
    if gap and lolp.upper - lolp.lower > gap * lolp.upper:
        study.warn(f"the search reached its limits with the bounds still {1 - lolp.lower / lolp.upper:.2%} apart")
    if restoring:
        study.notes.append(
            f"Cut sets assume that a further outage never restores load. {restoring:,} states searched break that; "
            "the bounds allow for them, but not for others beyond the search."
        )
    if not study.run["nodal"]:
        study.notes.append("Bus figures come from the system's cut sets alone; --nodal searches on for each bus.")


def _cut_set_table(system: System, found: CutSets) -> pd.DataFrame:
    buses = system.grid.buses.names
    by_bus = [{buses[bus]: float(shed_mw[bus]) for bus in np.flatnonzero(shed_mw)} for shed_mw in found.lnsi_by_bus_mw]
    return pd.DataFrame(
        {
            "components": pd.Series([list(labels) for labels in found.labels], dtype=object),
            "order": np.array([len(labels) for labels in found.labels], dtype=int),
            "probability": found.probability,
            "lnsi_mw": found.lnsi_mw,
            "lnsi_by_bus_mw": pd.Series(by_bus, dtype=object),
        }
    )


def _bus_tables(study: Study, risk: PeakRisk) -> dict[str, pd.DataFrame]:
    system, buses, nodal, left_out = risk.search.system, [], [], 0
    for bus, (lolp, edns_mw) in enumerate(risk.by_bus()):
        if system.loads.peak_mw[bus] <= 0:
            continue
        name, own = system.grid.buses.names[bus], name_cut_sets(risk.search, bus + 1)
        lnsi_mw = own.lnsi_by_bus_mw[:, bus]
        sums = {"lolp_sum": own.lolp_sum, "edns_sum_mw": float(own.probability @ lnsi_mw)}
        buses.append({"bus": name, "lolp": lolp, "edns_mw": edns_mw, "cut_set_count": len(own), **sums})
        left_out += max(len(own) - MOST_NODAL_LISTED, 0)
        for row in np.sort(np.argsort(-own.probability, kind="stable")[:MOST_NODAL_LISTED]):
            entry = {"components": list(own.labels[row]), "probability": own.probability[row], "lnsi_mw": lnsi_mw[row]}
            nodal.append({"bus": name, **entry})
    if left_out:
        study.notes.append(
            f"nodal_cut_sets lists each bus's {MOST_NODAL_LISTED:,} likeliest; the sums include {left_out:,} more."
        )
    return {
        "buses": table_of(buses),
        "nodal_cut_sets": table_of(nodal, ["bus", "components", "probability", "lnsi_mw"]),
    }
