"""The system in later years, with or without new resources, and its cut sets and simulations."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from formulations.rules import Rules
from reliability.cut_sets.search import Reach, Search, Searcher
from reliability.progress import Progress, prefixed
from reliability.simulation.draws import Draws, Stop
from reliability.simulation.outcome import Simulation
from reliability.simulation.run import batch_size, simulate, simulate_each
from reliability.snapshot import at_forecast_peak
from reliability.system import System
from reliability.workers import Workers
from scenarios import changes
from scenarios.candidates import Candidate, with_built
from scenarios.case import Case


@dataclass(frozen=True)
class Resource:
    name: str
    kind: Candidate
    year: int = field(compare=False)  # the same units make the same system, whenever they were built

    @property
    def bus(self) -> str:
        return str(self.kind.row["bus"])

    @property
    def size_mw(self) -> float:
        return self.kind.capacity_mw


@dataclass(frozen=True)
class Stage:
    """Year 0 is today."""

    year: int
    resources: tuple[Resource, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "resources", tuple(sorted(self.resources, key=lambda resource: resource.name)))

    @property
    def label(self) -> str:
        return f"year {self.year}, {len(self.resources)} built" if self.year else "today"

    @property
    def supply(self) -> list[Resource]:
        return [resource for resource in self.resources if resource.kind.is_supply]


@dataclass(frozen=True)
class Outlook:
    """What is assumed about the years ahead."""

    load_factors: tuple[float, ...]  # from today on
    discount_rate: float

    @property
    def horizon(self) -> int:
        return len(self.load_factors) - 1

    def load_factor(self, year: int) -> float:
        return self.load_factors[year]

    def discount(self, year: int) -> float:
        return float((1 + self.discount_rate) ** -year)

    def annual_cost(self, resources: Iterable[Resource]) -> float:
        return float(sum(resource.kind.cost_per_yr(self.discount_rate) for resource in resources))

    def present_cost(self, resources: Iterable[Resource]) -> float:
        """Each pays its annuity in every year of service up to the horizon."""
        return float(
            sum(self.annual_cost([r]) * sum(map(self.discount, range(r.year, self.horizon + 1))) for r in resources)
        )


class Future:
    """Studies any stage of a plan, and each only once."""

    def __init__(self, case: Case, outlook: Outlook, workers: Workers, progress: Progress) -> None:
        self.case, self.outlook = case, outlook
        self._workers, self.progress = workers, progress
        self._reinforced: dict[tuple[Resource, ...], Case] = {(): case}
        self.searches: dict[tuple[Stage, Rules, int], Search] = {}
        self.simulations: dict[tuple[Stage, Rules, Draws, Stop, bool], Simulation] = {}

    def system(self, stage: Stage, rules: Rules) -> System:
        if stage.resources not in self._reinforced:
            self._reinforced[stage.resources] = with_built(self.case, [(r.kind, r.name) for r in stage.resources])
        case = changes.scale_load(self._reinforced[stage.resources], self.outlook.load_factor(stage.year))
        return System.of(case, rules)

    def search(self, stage: Stage, rules: Rules, order: int) -> Search:
        key = (stage, rules, order)
        if key not in self.searches:
            progress = prefixed(self.progress, stage.label)
            self.searches[key] = Searcher(self.system(stage, rules), self._workers, progress).search(Reach(order))
        return self.searches[key]

    def sample_at_peak(self, stage: Stage, rules: Rules, seed: int | str) -> Simulation:
        """Under the very assumptions of the cut sets, so that the two can check each other."""
        system, draws = at_forecast_peak(self.system(stage, rules)), Draws(seed, "sampling")
        stop, progress = Stop(max(batch_size(system, draws), 200)), prefixed(self.progress, stage.label)
        self.simulations[stage, rules, draws, stop, True] = simulate(system, draws, stop, self._workers, progress)
        return self.simulations[stage, rules, draws, stop, True]

    def simulate_ahead(self, stages: Iterable[Stage], rules: Rules, draws: Draws, stop: Stop) -> None:
        """Stages that will all be needed, side by side."""
        assert stop.count
        keys = [
            key
            for stage in dict.fromkeys(stages)
            if (key := (stage, rules, draws, stop, False)) not in self.simulations
        ]
        systems = [self.system(key[0], rules) for key in keys]
        self.simulations.update(
            zip(keys, simulate_each(systems, draws, stop.count, self._workers, self.progress), strict=True)
        )

    def simulate(self, stage: Stage, rules: Rules, draws: Draws, stop: Stop, at_peak: bool = False) -> Simulation:
        key = (stage, rules, draws, stop, at_peak)
        if key not in self.simulations:
            system = self.system(stage, rules)
            system = system.at_peak() if at_peak else system
            self.simulations[key] = simulate(system, draws, stop, self._workers, prefixed(self.progress, stage.label))
        return self.simulations[key]
