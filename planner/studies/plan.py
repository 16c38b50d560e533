"""`plan`: site, size and stage resources, then check the plan by simulation."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from planner.criteria.caveats import report_simulation
from planner.criteria.targets import Target
from planner.growth.forecast import discount_rate_of, yearly_peaks_mw
from planner.options import NetworkOptions, OutputOptions, WorkOptions, shared_options
from planner.output.labels import per_period
from planner.output.progress import progress_display
from planner.output.units import amount
from planner.result import Result
from planner.siting import plan_tables
from planner.siting.check import check_plan, siting_facts
from planner.siting.clustering import METHODS
from planner.siting.future import Future, Outlook, Stage
from planner.siting.gauge import PLAN_TARGETS, Gauge
from planner.siting.making import Maker
from planner.siting.plan_file import PlanFile
from planner.siting.staging import Staging
from planner.siting.technologies import ResourceOptions
from planner.studies.searching import choose_order, report_search
from planner.study import Study, listed
from reliability.estimates import Z_95
from reliability.progress import Progress, silent
from reliability.simulation.draws import Draws, Stop
from reliability.simulation.run import batch_size
from reliability.simulation.streams import DEFAULT_SEED
from scenarios.case import has_ac_data
from scenarios.errors import InputError, require_choice, require_number
from scenarios.files.loading import CaseSource, is_bundled
from scenarios.files.scenario import with_table_from

PRECISION = 0.01
LEAST_BATCHES, MOST_BATCHES = 4, 40  # 2,000 to 20,000 years on a small system
CHECK_YEARS_FACTOR, MOST_CHECKS = 2, 3


class SitingOptions(NetworkOptions, WorkOptions, ResourceOptions, total=False):
    horizon: int | None
    growth: float | None
    discount_rate: float | None
    target: str | None
    minimise: str | None
    voll: float | None
    budget: float | None
    time_limit: float | None
    check_network: str | None
    order: int | None
    years: int | None
    seed: int | None


class PlanOptions(SitingOptions, OutputOptions, total=False):
    pass


@shared_options
def plan(
    case: CaseSource,
    *,
    method: str = "kmeans",
    trim: bool = True,
    compare_methods: bool = False,
    curve: bool = False,
    **options: Unpack[PlanOptions],
) -> Result:
    """Where, how large and when to add resources so that `target` holds as the load grows.

    `target` ("lole") is an index, alone for "no worse than today" or as in "lole=5". The load follows the case's
    forecast, or `growth` (0.01) over `horizon` (10) years. Simulations run on `check_network`, for `years` each.

    "kmeans" and "fuzzy" cluster the last year's cut sets (on `network`: AC if the case has the data), and `trim` what
    the target does not need. "milp" finds the cheapest of the `candidates`, within a `budget` and a `time_limit` (s);
    with `minimise="total"` it weighs interruption cost too. With no candidates the resource is a `technology` at
    `cost_per_mw`, whose outage times are in hours.

    Gives `resources`, `check`, `cost`, and the tables `years`, `buses` and `peak_check`; `sites`, `clusters` and
    `cluster_points` from clustering; `branches`, `rounds` and `optimisation` from "milp". `compare_methods` adds
    `methods`, and `curve` adds `cost_curve`.
    """
    require_choice("--method", method, (*METHODS, "milp"))
    study = Study(plan, case, options)
    _check_options(study, method, bool(compare_methods or curve))
    study.workers.start_early = True
    with progress_display(study.shows_progress) as progress:
        maker = _maker(study, method == "milp" and not compare_methods, progress)
        staging, fresh = _confirmed_plan(maker, method, bool(trim))
        outlook = fresh.future.outlook
        values = {
            "check": check_plan(staging, fresh),
            "siting": siting_facts(staging, fresh),
            "cost": _costs(staging, outlook),
        }
        tables = _tables(maker, staging, fresh, method)
        if compare_methods:
            tables["methods"] = maker.methods_table({(method, bool(trim)): staging}, fresh)
        if curve:
            tables["cost_curve"] = maker.curve_table(method, bool(trim), staging, fresh)
    study.run |= {
        "method": method,
        "trim": bool(trim),
        "staging_years": maker.gauge.stop.count,
        "years": fresh.stop.count,
    }
    values |= _optimisation(study, maker) if method == "milp" else {}
    _report(study, staging, fresh, tables["peak_check"])
    unchanged = (
        is_bundled(case)
        and not study.held_out
        and not study.run["typical_outages"]
        and not study.run.keys() & {"area", "monitor"}
        and not len(study.case.tables["candidates"])
    )
    plan_file = PlanFile(str(case) if unchanged else None, study.case, outlook, tuple(staging.resources))
    return study.finish(per_period(_headline(study, staging, maker, values), study.run), values, tables, plan_file)


@shared_options
def siting_model(case: CaseSource, **options: Unpack[SitingOptions]) -> Any:
    """The whole Pyomo model of `plan(method="milp")`, with a block for each weighted state in each year.

    It suits small systems. The target must be on "eens", or left out with `minimise="total"`.
    """
    from planner.optimising.programme import Limits

    study = Study(siting_model, case, options)
    _check_options(study, "milp", False)
    maker = _maker(study, True, silent)
    if maker.has_target and maker.gauge.target.name != "eens":
        raise InputError('siting_model is linear, so give target="eens" or minimise="total"')
    optimiser = maker.optimiser(maker.gauge)
    programme, limits = optimiser.programme(), optimiser.first_limits()
    if not programme.is_whole:
        programme.add_every_state()
    programme.set_limits(Limits(np.full(len(limits), np.inf), limits))
    return programme.model


def _check_options(study: Study, method: str, compares: bool) -> None:
    options = study.options
    require_choice("--minimise", options.get("minimise", "cost"), ("cost", "total"))
    for name, low, whole in (
        ("seed", 0, True),
        ("years", 2, True),
        ("voll", 0, False),
        ("budget", 0, False),
        ("time_limit", 0.1, False),
    ):
        if name in options:
            require_number(f"--{name.replace('_', '-')}", options[name], low, whole=whole)
    for name in ("minimise", "budget", "time_limit"):
        if name in options and method != "milp":
            raise InputError(f"--{name.replace('_', '-')} needs --method milp")
    if "voll" in options and options.get("minimise") != "total":
        raise InputError("--voll needs --minimise total")
    if compares and options.get("minimise") == "total":
        raise InputError("--compare-methods and --curve hold a target at least cost, so leave out --minimise total")
    if "candidates" in options:
        study.case = with_table_from(study.case, "candidates", options["candidates"])
    listed_names = set(study.case.tables["candidates"]["name"])
    if listed_names and "technology" in options and options["technology"] not in listed_names:
        if "candidates" in options:
            raise InputError("--technology replaces the candidates, so leave out one of --technology and --candidates")
        study.warn("the case's candidates are not used, because --technology replaces them")
    if listed_names and method != "milp" and "technology" not in options:
        study.warn("clustering does not use the candidates; give --method milp, or name one in --technology")


def _maker(study: Study, only_optimises: bool, progress: Progress) -> Maker:
    options, one_bus = study.options, len(study.case.buses) == 1
    target, seed = Target.parse(options.get("target", "lole"), PLAN_TARGETS), int(options.get("seed", DEFAULT_SEED))
    if only_optimises and options.get("network") == "ac":
        raise InputError("--method milp works on the DC network; --check-network ac checks its plan with AC")
    rules = study.rules("ac" if has_ac_data(study.case) and not only_optimises else "none" if one_bus else "dc")
    check_network = options.get(
        "check_network", "none" if one_bus or (only_optimises and rules.network == "none") else "dc"
    )
    simulation_rules = study.rules_on(rules, check_network, "--check-network")
    order = choose_order(study, study.system_at_risk(rules), options.get("order"))
    peaks_mw = yearly_peaks_mw(study, options.get("horizon"), options.get("growth"))
    factors = [peak_mw / study.case.peak_load_mw for peak_mw in peaks_mw.values()]
    future = Future(
        study.case,
        Outlook(tuple(factors), discount_rate_of(study, options.get("discount_rate"))),
        study.workers,
        progress,
    )
    draws = Draws(f"{seed} staging", importance=False, contingencies="all" if target.name == "health" else None)
    gauge, has_target = (
        Gauge(future, target, rules, order, simulation_rules, draws, Stop()),
        "target" in options or options.get("minimise") != "total",
    )
    study.run |= {
        "target": options.get("target", "lole") if has_target else None,
        "check_network": check_network,
        "seed": seed,
    }
    study.run |= {name: options.get(name) for name in ("minimise", "voll", "budget", "time_limit")} | {
        "first_year": min(peaks_mw)
    }
    if "years" in options:
        return Maker(study, replace(gauge, stop=Stop(int(options["years"]))), seed, has_target)
    batch = batch_size(future.system(Stage(0), simulation_rules), draws)
    return Maker(
        study,
        gauge.at_precision(PRECISION, range(max(LEAST_BATCHES * batch, 20), MOST_BATCHES * batch)),
        seed,
        has_target,
    )


def _confirmed_plan(maker: Maker, method: str, trim: bool) -> tuple[Staging, Gauge]:
    """A plan cut to the bone may fail on other random numbers. It is then made again with a wider margin."""
    for attempt in range(MOST_CHECKS):
        gauge, maker.outcome = maker.gauge, None
        years = int(gauge.stop.count or 0) * (1 if "years" in maker.study.options else CHECK_YEARS_FACTOR)
        fresh = replace(
            gauge,
            draws=replace(gauge.draws, seed=f"{maker.seed} check{f' {attempt}' * bool(attempt)}"),
            stop=Stop(years),
        )
        staging = maker.make(method, trim)
        maker.study.run["checks"] = attempt + 1
        fresh.simulate_ahead(staging.checked_stages(gauge.future.outlook.horizon).values())
        if not maker.has_target or staging.gave_up or fresh.confirms(staging.in_year(gauge.future.outlook.horizon)):
            break
        maker.gauge = replace(gauge, margin=gauge.margin + 2)
    return staging, fresh


def _tables(maker: Maker, staging: Staging, fresh: Gauge, method: str) -> dict[str, pd.DataFrame]:
    tables = {"resources": plan_tables.resource_table(staging), "years": plan_tables.year_table(staging, maker.gauge)}
    if method == "milp" and maker.outcome:
        tables |= {
            "branches": plan_tables.branch_table(staging, maker.study.case),
            "rounds": pd.DataFrame(maker.outcome.rounds),
        }
    else:
        tables |= {"sites": plan_tables.site_table(staging), "clusters": plan_tables.cluster_table(staging)}
        tables["cluster_points"] = plan_tables.point_table(staging)
    return tables | {
        "buses": plan_tables.bus_table(staging, fresh),
        "peak_check": plan_tables.peak_table(staging, fresh),
    }


def _costs(staging: Staging, outlook: Outlook) -> dict[str, float]:
    return {
        "present_cost": outlook.present_cost(staging.resources),
        "investment": float(sum(resource.kind.investment for resource in staging.resources)),
        "annual_cost": outlook.annual_cost(staging.resources),
    }


def _optimisation(study: Study, maker: Maker) -> dict[str, Any]:
    outcome = maker.outcome
    assert outcome
    if outcome.timed_out:
        study.warn("the optimisation reached its time limit; this is the best plan found by then")
    if outcome.gap_is_for_stand_in:
        study.note(
            "Hours of loss are not convex in the plan, so the gap is against plans with no more unserved energy."
        )
    facts = {"gap": outcome.gap, "form": outcome.form, "timed_out": outcome.timed_out, "objective": outcome.objective}
    return {"optimisation": facts}


def _report(study: Study, staging: Staging, gauge: Gauge, peak_check: pd.DataFrame) -> None:
    for search in gauge.future.searches.values():
        report_search(study, search)
    for simulation in gauge.future.simulations.values():
        report_simulation(study, simulation)
    study.run["indices_per"] = "year" if gauge.simulation(Stage(0)).system.loads.is_whole_year else "period"
    if staging.gave_up:
        study.warn(f"staging stopped short of the target: {staging.gave_up}")
    if not peak_check["agree"].all():
        study.warn("the simulated LOLP at peak is outside the bounds from the cut sets; see peak_check")


def _headline(study: Study, staging: Staging, maker: Maker, values: dict[str, Any]) -> str:
    in_kw, target, check = study.case.in_kw, maker.gauge.target, values["check"]
    supply, parts = [resource for resource in staging.resources if resource.kind.is_supply], []
    if supply:
        buses = list(dict.fromkeys(resource.bus for resource in supply))
        parts.append(
            f"{amount(sum(resource.size_mw for resource in supply), 'MW', in_kw)} in {len(supply)} "
            f"resource{'s' * (len(supply) > 1)} at bus{'es' * (len(buses) > 1)} {listed(buses)}"
        )
    parts += filter(None, [listed(resource.name for resource in staging.resources if not resource.kind.is_supply)])
    decision = f"{', and '.join(parts)}, from year {staging.resources[0].year}" if parts else "nothing"
    if not maker.has_target:
        return (
            f"Build {decision}. Its present cost and that of the interruptions come to "
            f"{amount(values['optimisation']['objective'], '', False)}."
        )
    outcome, verdict = check["target"], "NOT met"
    if check["target_met"]:
        verdict = (
            "met" if outcome["excess"].value + Z_95 * outcome["excess"].stderr <= 0 else "met within sampling error"
        )
    achieved, limit = (amount(outcome[name], target.index.unit, in_kw) for name in ("achieved", "limit"))
    figures = (
        f"The target, {target.in_words(in_kw)}, is {verdict}: {achieved} in year {study.run['horizon']} against {limit}"
    )
    if staging.gave_up:
        return f"{figures}, as {staging.gave_up}. The closest attempt builds {decision}."
    return f"Build {decision}. {figures}."
