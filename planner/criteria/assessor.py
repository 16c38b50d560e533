"""Assess many variants of a system by one method, on the same random numbers."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from math import isnan
from typing import Generic, TypeVar

from planner.criteria.caveats import report_damage, report_exact, report_simulation
from planner.criteria.method import Method
from planner.criteria.targets import Target
from planner.studies.searching import choose_order, report_search
from planner.study import Study
from reliability.cut_sets.named import name_cut_sets
from reliability.cut_sets.search import Reach, Searcher
from reliability.estimates import UNKNOWN, Estimate
from reliability.exact.fleet import Fleet
from reliability.exact.indices import Index, exact_bus_indices, exact_indices, new_fleet, why_no_buses
from reliability.exact.reserve import Reserve
from reliability.progress import Progress, prefixed
from reliability.simulation.draws import Stop
from reliability.simulation.indices import all_indices
from reliability.simulation.outcome import Simulation
from reliability.simulation.run import batch_size, simulate
from reliability.system import System
from scenarios.errors import InputError

Key = TypeVar("Key")

PILOT_BATCHES, MOST_BATCHES, FEWEST_SAMPLES = 2, 100, 20
_NEEDS = {
    "lolf": "a repair time for every component that fails, and an hourly load",
    "lole_days": "--method analytical, and an hourly load or a daily_peaks table",
    "lohe_days": "--method analytical, and an hourly load or a daily_peaks table",
    "loss_days": "--method sequential, repair times and an hourly load",
    "cost": "iear_per_kwh at every load, or damage_functions and --method sequential",
}
SHOWN = (
    "lolp",
    "lole_h_per_yr",
    "lole_d_per_yr",
    "eens_mwh_per_yr",
    "lolf_per_yr",
    "healthy_probability",
    "lohe_h_per_yr",
)


class Assessor:
    def __init__(self, study: Study, method: Method, progress: Progress) -> None:
        self.study, self.method, self.progress = study, method, progress
        # Each variant would be tilted its own way, which would blur the differences between them.
        self.draws = replace(method.draws, importance=False)
        self.count = None if method.stop.precision else method.stop.count
        self._fleet: tuple[System, Fleet] | None = None

    def __call__(self, system: System, label: str = "") -> "Assessed":
        return Assessed(self, system, label)

    @property
    def count_is_settled(self) -> bool:
        return self.method.is_analytical or self.count is not None

    def pilot_count(self, system: System) -> int:
        return min(
            max(PILOT_BATCHES * batch_size(system, self.draws), FEWEST_SAMPLES), self.method.stop.count or 10**12
        )

    def settle_count(self, system: System, targets: list[Target]) -> None:
        """Fix the length of every later run at what this system needs for the precision asked."""
        if self.count_is_settled:
            return
        most = self.method.stop.count or max(MOST_BATCHES * batch_size(system, self.draws), 10 * FEWEST_SAMPLES)
        stops = {Stop(most, self.method.stop.precision, target.index.measure) for target in targets}
        progress = prefixed(self.progress, "choosing the run length")
        self.count = max(simulate(system, self.draws, stop, self.study.workers, progress).count for stop in stops)
        if self.count == most:
            self.study.notes.append(
                f"Runs stop at {most:,} {self.draws.unit}, short of the precision; raise --{self.draws.unit}."
            )

    def fleet(self, system: System) -> Fleet:
        """The last one serves again if only the load has changed."""
        last = self._fleet[0] if self._fleet else None
        if not (
            self._fleet
            and last
            and last.components is system.components
            and last.grid.units is system.grid.units
            and last.loads.chronological == system.loads.chronological
        ):
            self._fleet = system, new_fleet(system, self.draws.contingencies)
            report_exact(self.study, self._fleet[1], system)
        return self._fleet[1]


class Variants(Generic[Key]):
    """Assesses each variant once for each run length. `build` gives its system, and its label for the progress."""

    def __init__(self, assessor: Assessor, build: Callable[[Key], tuple[System, str]]) -> None:
        self._assessor, self._build = assessor, build
        self._by_count: dict[int | None, dict[Key, Assessed]] = {}

    @property
    def tried(self) -> dict[Key, "Assessed"]:
        """At the present run length."""
        return self._by_count.setdefault(self._assessor.count, {})

    def at(self, key: Key) -> "Assessed":
        if key not in self.tried:
            self.tried[key] = self._assessor(*self._build(key))
        return self.tried[key]


class Assessed:
    """One variant. Nothing is worked out until it is asked for."""

    def __init__(self, assessor: Assessor, system: System, label: str) -> None:
        self.system, self._assessor, self._label = system, assessor, label

    @cached_property
    def simulation(self) -> Simulation:
        assessor = self._assessor
        count = assessor.count or assessor.pilot_count(self.system)
        found = simulate(
            self.system, assessor.draws, Stop(count), assessor.study.workers, prefixed(assessor.progress, self._label)
        )
        report_simulation(assessor.study, found)
        assessor.study.run[assessor.draws.unit] = count
        return found

    @cached_property
    def indices(self) -> dict[str, Index]:
        method = self._assessor.method
        if method.is_analytical:
            return exact_indices(self._assessor.fleet(self.system), self.system, method.karki)
        return dict(all_indices(self.simulation))

    @cached_property
    def reserve(self) -> Reserve:
        return Reserve.of(self.system, self._assessor.method.reserve_rule)

    @cached_property
    def _exact_buses(self) -> tuple[dict[int, dict[str, Index]], Index]:
        if why_no_buses(self.system):
            price = self.system.cost_per_mwh[self.system.loads.has_load]
            return {}, self.indices["eens_mwh_per_yr"].scaled(price[0] if (price == price[0]).all() else float("nan"))
        return exact_bus_indices(self._assessor.fleet(self.system), self.system)

    @property
    def interruption_cost(self) -> Index:
        return self._exact_buses[1] if self._assessor.method.is_analytical else self.indices["interruption_cost_per_yr"]

    @property
    def by_bus(self) -> dict[str, dict[str, Index]]:
        names = self.system.grid.buses.names
        if self._assessor.method.is_analytical:
            return {names[bus]: indices for bus, indices in self._exact_buses[0].items()}
        return {
            name: dict(all_indices(self.simulation, bus))
            for bus, name in enumerate(names)
            if self.system.loads.has_load[bus]
        }

    def paired_stderr(self, other: "Assessed", weights: dict[int, float]) -> float:
        return 0.0 if self._assessor.method.is_analytical else self.simulation.paired_stderr(other.simulation, weights)

    def value(self, target: Target) -> Index:
        value = self._value(target)
        if isnan(value.value):
            raise InputError(
                f"--target {target.name} needs {_NEEDS.get(target.name, 'a load in hours, not daily_peaks alone')}"
            )
        return value

    def _value(self, target: Target) -> Index:
        if target.name == "reserve":
            return Estimate(self.reserve.spare_percent(self.system.peak_load_mw))
        if target.name == "lolp_at_peak":
            return self._at_peak.indices["lolp"]
        if target.name == "lolp_sum":
            return Estimate(self._lolp_sum)
        if target.name == "cost":
            report_damage(self._assessor.study, self.system, self._assessor.draws)
            return self.interruption_cost
        return self.indices.get(target.index.key, UNKNOWN)

    @cached_property
    def _at_peak(self) -> "Assessed":
        return Assessed(self._assessor, self.system.at_peak(), self._label)

    @cached_property
    def _lolp_sum(self) -> float:
        study, progress = self._assessor.study, prefixed(self._assessor.progress, self._label)
        search = Searcher(self.system, study.workers, progress).search(Reach(choose_order(study, self.system, None)))
        report_search(study, search)
        return name_cut_sets(search).lolp_sum

    def shortfall(self, target: Target, side: str = "value") -> float:
        """Positive if the target is missed. `side` may pick the lower or upper bound of a bounded index."""
        value = self.value(target)
        shortfall = target.shortfall(getattr(value, side))
        # Interruptions grow few again once load is lost for most of the time.
        return max(shortfall, 1.0) if target.name == "lolf" and self.indices["lolp"].value > 0.5 else shortfall

    def summary(self, targets: list[Target]) -> dict[str, Index]:
        """The main indices, and those of the targets."""
        main = {key: self.indices[key] for key in SHOWN if key in self.indices and not isnan(self.indices[key].value)}
        return main | {target.index.key: self.value(target) for target in (*targets, Target("reserve", None))}

    def limits(self, targets: list[Target]) -> list[Target]:
        """The targets, with this variant's own value wherever one has no limit."""
        return [replace(t, limit=self.value(t).value) if t.limit is None else t for t in targets]
