"""Which components matter most, from the cut sets of the system or of one bus."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from reliability.components import Component
from reliability.cut_sets.groups import Group
from reliability.cut_sets.named import merged_cut_sets, name_cut_sets
from reliability.cut_sets.search import Search
from reliability.cut_sets.union import affordable_union
from reliability.measures import SYSTEM
from scenarios.arrays import Floats


@dataclass(frozen=True)
class Criticality:
    """The last four measures compare the chance that any cut set has failed, with the component out and in."""

    component: Component
    criticality_mw: float  # Lami's: probability times LNSI, over the cut sets that hold it
    cut_set_count: int
    birnbaum: float  # out, less in
    fussell_vesely: float  # the share of the risk that would go if it never failed
    risk_achievement_worth: float  # out, over the risk as it is
    risk_reduction_worth: float  # the risk as it is, over in


def rank_components(search: Search, place: int = SYSTEM) -> list[Criticality]:
    """Most critical first."""
    cut_sets, criticality_mw = name_cut_sets(search, place), dict[str, float]()
    lnsi_mw = cut_sets.lnsi_mw if place == SYSTEM else cut_sets.lnsi_by_bus_mw[:, place - 1]
    for members, risk_mw in zip(cut_sets.members, cut_sets.probability * lnsi_mw, strict=True):
        for member in members:
            criticality_mw[member.component.name] = criticality_mw.get(member.component.name, 0.0) + float(risk_mw)
    counts = Counter(member.component.name for members in cut_sets.members for member in members)
    levels = [group.probability for group in search.groups]
    diagram, _ = affordable_union(merged_cut_sets(search, place), levels)
    risk, found = diagram.probability(levels), {}
    for group, given in zip(search.groups, diagram.given_each_level(levels), strict=True):
        measures = _measures(risk, *_with_one_in_and_out(group, given))
        for component in group.components:
            name = component.name
            found[name] = Criticality(component, criticality_mw.get(name, 0.0), counts[name], *measures)
    in_name_order = [found[component.name] for component in search.system.failing]
    return sorted(in_name_order, key=lambda entry: -float(f"{entry.criticality_mw:.10g}"))


def _with_one_in_and_out(group: Group, given: Floats) -> tuple[float, float]:
    if len(group.components) == 1:
        return float(given[0]), float(given[-1])
    others = Group(group.components[1:]).probability
    return float(others @ given[:-1]), float(others @ given[1:])


def _measures(risk: float, when_in: float, when_out: float) -> tuple[float, float, float, float]:
    if risk == 0:
        return when_out, np.nan, np.nan, np.nan
    when_in = when_in if when_in > 1e-12 * risk else 0.0
    return (
        max(when_out - when_in, 0.0),
        max(1 - when_in / risk, 0.0),
        when_out / risk,
        risk / when_in if when_in else np.inf,
    )
