"""`diagnose`: whether generation, transmission or stations cause the risk."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Unpack

from planner.criteria.caveats import report_simulation
from planner.criteria.method import stop_rule
from planner.diagnosis.findings import overall_finding, weak_branches, weak_buses
from planner.diagnosis.runs import Runs, factor_table, station_table
from planner.options import RunOptions, amounts_in, shared_options
from planner.output.labels import per_period
from planner.output.progress import progress_display
from planner.result import Result
from planner.study import Study
from reliability.simulation.draws import Draws
from reliability.simulation.run import SAMPLERS, batch_size
from reliability.simulation.streams import DEFAULT_SEED
from scenarios.errors import InputError, require_choice, require_number
from scenarios.files.loading import CaseSource
from scenarios.stations import stations_of

DEFAULT_SWEEP = (0.9, 0.95, 1.0, 1.05, 1.1)
DEFAULT_BATCHES = 4


@shared_options
def diagnose(
    case: CaseSource,
    *,
    peaks: str | Iterable[float] | None = None,
    transformers: int | None = None,
    method: str | None = None,
    years: int | None = None,
    samples: int | None = None,
    precision: float | None = None,
    seed: int = DEFAULT_SEED,
    **options: Unpack[RunOptions],
) -> Result:
    """Split the risk into generation, transmission, their overlap and congestion, over a sweep of `peaks` (MW).

    The case's own peak is always included; by default the sweep runs from 90 to 110 % of it. `transformers`
    gives that many station transformers to each load bus that has no number of its own. Each run uses state
    sampling, or sequential simulation if `years` is given or the failure rates vary.

    Gives the tables `factors`, `weak_buses` (each with a sentence), `weak_branches` and `stations`.
    """
    require_number("--seed", seed, 0, whole=True)
    require_number("--transformers", transformers or 0, 0, 10, whole=True)
    study = Study(diagnose, case, options)
    system = study.system_at_risk(study.rules(), with_transformers=True)
    if system.rules.network == "none" or not len(system.grid.branches):
        raise InputError("diagnose tells generation from transmission, so it needs a network; use assess instead")
    study.warn_if_short_when_whole()
    needs_time = len(system.stores) or any(component.rate_factors for component in system.components)
    method = method or ("sequential" if years or (needs_time and not samples) else "sampling")
    require_choice("--method", method, SAMPLERS)
    draws = Draws(int(seed), method, details=True)
    stop = stop_rule(method, years, samples, precision)
    if (years, samples, precision) == (None, None, None):
        stop = replace(stop, count=max(DEFAULT_BATCHES * batch_size(system, draws), 20), precision=None)
    stations = stations_of(study.case, int(transformers or 0))
    with progress_display(study.shows_progress) as progress:
        runs = Runs(study.case, system.rules, draws, stop, study.workers, progress)
        tables = {"factors": factor_table(runs, _peaks(peaks, study.case.peak_load_mw))}
        tables["stations"] = station_table(runs, stations)
        tables["weak_branches"] = weak_branches(runs)
        tables["weak_buses"] = weak_buses(runs, stations)
    for simulation in runs.simulations.values():
        report_simulation(study, simulation)
    study.unsolved_states += runs.worth.unsolved_states if runs.worth else 0
    study.run |= {"method": method, draws.unit: stop.count, "precision": stop.precision, "seed": int(seed)}
    study.run["transformers"] = transformers
    return study.finish(per_period(overall_finding(runs, stations), study.run), {"system": runs.split()}, tables)


def _peaks(peaks: str | Iterable[float] | None, own_mw: float) -> list[float]:
    if peaks is None:
        return [own_mw * share for share in DEFAULT_SWEEP]
    chosen = amounts_in("--peaks", peaks)
    return sorted({own_mw, *(peak_mw for peak_mw in chosen if abs(peak_mw - own_mw) > 1e-9 * own_mw)})
