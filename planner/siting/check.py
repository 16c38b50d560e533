"""A finished plan on fresh random numbers: whether it holds its target, and whether its sites matter."""

from dataclasses import replace
from typing import Any

from planner.siting.future import Stage
from planner.siting.gauge import Gauge
from planner.siting.staging import Staging
from reliability.cut_sets.bounds import PeakRisk
from reliability.measures import ENERGY
from reliability.simulation.indices import main_indices

SYSTEM_WIDE_SHARE = 0.8


def check_plan(staging: Staging, gauge: Gauge) -> dict[str, Any]:
    stages = staging.checked_stages(gauge.future.outlook.horizon)
    check: dict[str, Any] = {name: main_indices(gauge.simulation(stage)) for name, stage in stages.items()}
    if gauge.target.name in ("lolp_sum", "lolp_at_peak", "health"):
        for name, stage in stages.items():
            value = gauge.value(stage)
            key = "healthy_probability" if gauge.target.name == "health" else gauge.target.name
            check[name][key] = value.value if gauge.target.name == "lolp_sum" else value
    excess = gauge.excess(stages["with_plan"])
    check["target"] = {
        "index": gauge.target.name,
        "limit": gauge.limit(),
        "achieved": gauge.value(stages["with_plan"]),
        "excess": excess,
    }
    check["target_met"] = gauge.confirms(stages["with_plan"]) and not _unsolved_in_target(gauge, stages)
    return check


def _unsolved_in_target(gauge: Gauge, stages: dict[str, Stage]) -> bool:
    """An unsolved state today would loosen the limit, and one left out of a sum would flatter the plan."""
    if gauge.target.name == "lolp_sum":
        search = gauge.future.search(stages["with_plan"], gauge.cut_set_rules, gauge.order)
        return any(wave.unsolved.any() for wave in search.waves)
    return gauge.target.limit is None and gauge.simulation(stages["today"]).tally.unsolved_states > 0


def siting_facts(staging: Staging, gauge: Gauge) -> dict[str, Any]:
    """How much of the last year's risk would remain with no network: that part any site serves alike."""
    last_year, rules = Stage(gauge.future.outlook.horizon), gauge.simulation_rules.linear("none", "proportional")
    total_mwh = gauge.simulation(last_year).estimate(ENERGY).value
    single_bus_mwh = replace(gauge, simulation_rules=rules).simulation(last_year).estimate(ENERGY).value
    share = min(single_bus_mwh / total_mwh, 1.0) if total_mwh else 1.0
    facts: dict[str, Any] = {"system_wide_share": share, "site_matters": share < SYSTEM_WIDE_SHARE}
    facts["rounds"] = len(staging.rounds)
    if staging.rounds:
        first = staging.rounds[0]
        facts |= {"cut_set_count": len(first.cut_sets), "lolp_at_peak": PeakRisk(first.search).lolp}
        facts["random_starts"] = len(first.sitings)
    return facts
