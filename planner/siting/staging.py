"""Commission resources year by year, clustering again whenever the ranked list runs out."""

from collections import deque
from dataclasses import dataclass, field, replace
from itertools import count
from math import ceil

from planner.siting.future import Resource, Stage
from planner.siting.gauge import Gauge
from planner.siting.sites import Site, Siting, site_resources
from reliability.cut_sets.named import CutSets, name_cut_sets
from reliability.cut_sets.search import Search
from scenarios.candidates import Candidate
from scenarios.errors import InputError
from scenarios.schema import COMPONENT_TABLES

MOST_ROUNDS = 30
EXTRA_ORDERS = 2  # searched when a system misses its target yet has no cut set of the usual order


@dataclass(frozen=True, eq=False)
class Round:
    """One clustering, of the last year's cut sets with everything built so far."""

    search: Search
    cut_sets: CutSets
    sitings: list[Siting]  # one for each random start; the plan follows the first


@dataclass
class Staging:
    resources: list[Resource] = field(default_factory=list)
    round_of: list[int] = field(default_factory=list)  # for each resource, counted from 1
    rounds: list[Round] = field(default_factory=list)
    gave_up: str = ""  # why the target could not be held, if so

    def in_year(self, year: int) -> Stage:
        return Stage(year, tuple(resource for resource in self.resources if resource.year <= year))

    def checked_stages(self, last_year: int) -> dict[str, Stage]:
        return {"today": Stage(0), "without_plan": Stage(last_year), "with_plan": self.in_year(last_year)}


class Stager:
    def __init__(self, gauge: Gauge, method: str, seed: int, template: Candidate) -> None:
        self.gauge, self.method, self.seed, self._template = gauge, method, seed, template
        self.staging = Staging()
        self._ranked: deque[Site] = deque()
        case = gauge.future.case
        taken = {name for table in COMPONENT_TABLES for name in case.tables[table]["name"]}
        self._names = (name for number in count(1) if (name := f"ER{number}") not in taken)

    def run(self) -> Staging:
        for year in range(1, self.gauge.future.outlook.horizon + 1):
            while not self.staging.gave_up and not self.gauge.holds(self.staging.in_year(year)):
                if self._ranked or self._cluster():
                    self._commission(self._ranked.popleft(), year)
        return self.staging

    def _commission(self, site: Site, year: int) -> None:
        bus = self.staging.rounds[-1].search.system.grid.buses.names[site.bus]
        self.staging.resources.append(Resource(next(self._names), self._template.resized(site.size_mw, bus), year))
        self.staging.round_of.append(len(self.staging.rounds))

    def _cluster(self) -> bool:
        """Refill the ranked list, or record why that is no use."""
        gauge, staging, outlook = self.gauge, self.staging, self.gauge.future.outlook
        heaviest_year = max(range(outlook.horizon, 0, -1), key=outlook.load_factor)
        stage = Stage(heaviest_year, tuple(staging.resources))
        peak_mw = gauge.future.case.peak_load_mw * outlook.load_factor(heaviest_year)
        if len(staging.rounds) == MOST_ROUNDS:
            staging.gave_up = f"{MOST_ROUNDS} rounds of clustering did not reach it"
            return False
        if sum(resource.size_mw for resource in staging.resources) > 3 * peak_mw:
            staging.gave_up = "resources of three times the peak load did not reach it"
            return False
        for order in range(gauge.order, gauge.order + EXTRA_ORDERS + 1):
            try:
                search = gauge.future.search(stage, gauge.cut_set_rules, order)
            except InputError:
                if order == gauge.order:
                    raise
                break  # too many states at the extra order
            cut_sets = name_cut_sets(search)
            if len(cut_sets):
                staging.rounds.append(Round(search, cut_sets, site_resources(cut_sets, self.method, self.seed)))
                self._ranked.extend(staging.rounds[-1].sitings[0].sites)
                return True
        staging.gave_up = "the cut sets within reach show no place that is short; try a higher --order"
        return False


def trimmed(staging: Staging, gauge: Gauge, step_mw: float, most: int | None = None) -> Staging:
    """Shrink the resources in whole steps, the last built first, as far as every year from their own still holds."""
    for position in range(len(staging.resources) * (not staging.gave_up))[::-1][:most]:
        resource = staging.resources[position]
        years = range(gauge.future.outlook.horizon, resource.year - 1, -1)
        failing, holding, best = -1, ceil(resource.size_mw / step_mw - 1e-9), staging
        steps = holding - 1  # most can spare nothing, which one trial shows
        while holding - failing > 1:
            trial = _resized(staging, position, round(steps * step_mw, 9))
            if all(gauge.holds(trial.in_year(year)) for year in years):
                holding, best = steps, trial
            else:
                failing = steps
            steps = (failing + holding) // 2
        staging = best
    return staging


def _resized(staging: Staging, position: int, size_mw: float) -> Staging:
    resources, round_of = list(staging.resources), list(staging.round_of)
    if size_mw:
        resources[position] = replace(resources[position], kind=resources[position].kind.resized(size_mw))
    else:
        del resources[position], round_of[position]
    return replace(staging, resources=resources, round_of=round_of)
