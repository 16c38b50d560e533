"""The options and warnings that every study of cut sets shares."""

import numpy as np

from planner.options import RunOptions
from planner.study import Study, listed
from reliability.cut_sets.bounds import search_to_gap
from reliability.cut_sets.named import unsolved_sets
from reliability.cut_sets.search import ANY_ORDER, Reach, Search, Searcher, affordable_order
from reliability.estimates import significant
from reliability.lead_time import at_lead_time
from reliability.progress import Progress
from reliability.snapshot import CUT_SET_LEVELS, at_forecast_peak, refuse_stores
from reliability.system import System
from scenarios.errors import require_number

LEAST_COVERED = 0.8


class SearchOptions(RunOptions, total=False):
    order: int | None
    cutoff: float | None
    gap: float | None
    lead_time: float | None


def system_to_search(study: Study, *, over_years: bool) -> System:
    system = study.system_at_risk(study.rules(), over_years=over_years)
    refuse_stores(system, "a cut set", "use assess or diagnose")
    if len(study.case.tables["energy_limits"]):
        study.note("Cut sets take every unit at its capacity; energy limits do not enter them.")
    return system


def run_search(study: Study, system: System, progress: Progress, *, nodal: bool) -> Search:
    """Search as far as the study's options ask."""
    options = study.options
    for name, low, high in (("cutoff", 1e-30, 1), ("gap", 1e-9, 1), ("lead_time", 0, 1e6)):
        if name in options:
            require_number(f"--{name.replace('_', '-')}", options[name], low, high)
    if "lead_time" in options:
        system = at_lead_time(system, options["lead_time"])
    unlimited = "order" not in options and options.keys() & {"cutoff", "gap"}
    order = choose_order(study, system, ANY_ORDER if unlimited else options.get("order"))
    searcher, reach = (
        Searcher(system, study.workers, progress),
        Reach(order, options.get("cutoff", 0.0), "solve" if nodal else "screen"),
    )
    search = search_to_gap(searcher, reach, options["gap"]) if "gap" in options else searcher.search(reach)
    study.run |= {"order": None if unlimited else order, "cutoff": search.reach.cutoff or None, "nodal": nodal}
    study.run |= {"gap": options.get("gap"), "lead_time_h": options.get("lead_time")}
    study.run["states"] = sum(len(wave.steps) for wave in search.waves)
    report_search(study, search)
    if (covered := sum(float(wave.probability.sum()) for wave in search.waves)) < LEAST_COVERED:
        study.note(
            f"The states searched hold only {significant(100 * covered, 2)} % of the probability, so the bounds are "
            "wide "
            "and the best estimates rough. --area or --cutoff narrows them; `assess --load peak` samples every state."
        )
    return search


def extent(study: Study) -> str:
    """How far the search went, to follow "cut sets"."""
    run = study.run
    limits = [f"to order {run['order']}"] * bool(run["order"]) + [
        f"down to a probability of {run['cutoff'] or 0:.2g}"
    ] * bool(run["cutoff"])
    return " and ".join(limits)


def choose_order(study: Study, system: System, order: int | None, *, one_hour: bool = True) -> int:
    """Also notes what the cut sets of one hour, or of a whole day, leave out."""
    if order is not None:
        require_number("--order", order, 1, whole=True)
    study.run["order"] = affordable_order(at_forecast_peak(system)) if order is None else min(int(order), ANY_ORDER)
    if any(component.maintenance or component.rate_factors for component in system.components):
        study.notes.append("Cut sets use base failure rates and no maintenance; only simulation follows the calendar.")
    if not system.loads.forecast.is_certain or system.loads.forecast.multipliers[0] != 1:
        study.notes.append("Cut sets are found at the forecast peak; only simulation uses the load uncertainty.")
    if len(system.farms):
        study.note(
            f"Cut sets take each farm as a unit of {CUT_SET_LEVELS} states, as its wind is in the month and hour of "
            "the peak."
        )
    if (np.triu(system.farms.correlation, 1) != 0).any():
        study.warn("cut sets take the farms as independent, though their winds are correlated; assess does not")
    if one_hour and len(system.stores):
        study.note("The cut sets leave out storage and flexible load; the simulations include them.")
    if one_hour and len(study.case.tables["availability"]):
        study.notes.append("Cut sets take each series of available output at the hour of peak load.")
    if "lead_time" in study.options and any(component.repair[0] != "exponential" for component in system.components):
        study.notes.append("At a lead time every repair is taken as exponential.")
    return study.run["order"]


def report_search(study: Study, search: Search, when: str = "at peak") -> None:
    """Warn of what a reader must not miss."""
    if search.waves[0].loses_load.any():
        study.warn(f"load is shed {when} with nothing out, so the only cut set is the empty one")
    unsolved = unsolved_sets(search)
    study.unsolved_states += len(unsolved)
    if unsolved:
        names = listed(("+".join(labels) or "the intact system" for labels in unsolved), 4)
        study.warn(f"{len(unsolved)} states could not be solved and are not known to be safe: {names}")
