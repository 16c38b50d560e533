"""How a stage of a plan measures against its target."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import isnan

from formulations.rules import Rules
from planner.criteria.targets import Target
from planner.siting.future import Future, Stage
from reliability.cut_sets.named import name_cut_sets
from reliability.estimates import Z_95, Estimate
from reliability.simulation.draws import Draws, Stop
from reliability.simulation.indices import well_being_indices
from reliability.simulation.outcome import Simulation
from scenarios.errors import InputError

PLAN_TARGETS = ("lole", "eens", "lolf", "lolp", "lolp_at_peak", "lolp_sum", "health")


@dataclass(frozen=True)
class Gauge:
    """Measures every stage on the same random numbers, so that differences between them are sharp."""

    future: Future
    target: Target
    cut_set_rules: Rules
    order: int
    simulation_rules: Rules
    draws: Draws
    stop: Stop
    margin: float = 1.0  # standard errors to spare, so that a lucky sample does not leave a plan short

    def holds(self, stage: Stage) -> bool:
        excess = self.excess(stage)
        return excess.value + self.margin * excess.stderr <= 0

    def confirms(self, stage: Stage) -> bool:
        """The test of a finished plan: it does not miss the target by more than chance explains."""
        excess = self.excess(stage)
        return bool(excess.value <= Z_95 * excess.stderr)

    def overshoot(self, stage: Stage) -> float:
        """The risk, with the margin, over that which the target allows."""
        excess, limit = self.excess(stage), self.limit().value
        return max(
            1
            + (excess.value + self.margin * excess.stderr)
            / ((1 - limit if self.target.index.is_floor else limit) or 1e-300),
            0.0,
        )

    def simulation(self, stage: Stage) -> Simulation:
        return self.future.simulate(stage, self.simulation_rules, self.draws, self.stop)

    def simulate_ahead(self, stages: Iterable[Stage]) -> None:
        self.future.simulate_ahead(stages, self.simulation_rules, self.draws, self.stop)

    def _target_simulation(self, stage: Stage) -> Simulation:
        at_peak = self.target.name == "lolp_at_peak"
        return self.future.simulate(stage, self.simulation_rules, self.draws, self.stop, at_peak)

    def _scale(self, simulation: Simulation) -> float:
        return 1 / simulation.system.loads.period_h if self.target.index.is_probability else 1.0

    def at_precision(self, precision: float, years: range) -> "Gauge":
        """A gauge that simulates as many years as today's index needs for this precision, within a range."""
        trial = replace(self, stop=Stop(years.stop, precision, self.target.index.measure))
        trial.value(Stage(0))  # refuses an index that the case cannot give
        return replace(self, stop=Stop(max(trial._target_simulation(Stage(0)).count, years.start)))

    def value(self, stage: Stage) -> Estimate:
        if self.target.name == "lolp_sum":
            return Estimate(name_cut_sets(self.future.search(stage, self.cut_set_rules, self.order)).lolp_sum)
        simulation = self._target_simulation(stage)
        if self.target.name == "health":
            return well_being_indices(simulation)["healthy_probability"]
        estimate = simulation.estimate(self.target.index.measure)
        if isnan(estimate.value):
            raise InputError("--target lolf needs a repair time for every component that fails, and an hourly load")
        return estimate.scaled(self._scale(simulation))

    def limit(self) -> Estimate:
        return self.value(Stage(0)) if self.target.limit is None else Estimate(self.target.limit)

    def excess(self, stage: Stage) -> Estimate:
        """How far the stage falls short of the limit. Against today, the error is that of the paired difference."""
        value, limit = self.value(stage), self.limit()
        gap = (value.value - limit.value) * (-1 if self.target.name == "health" else 1)
        gap = 0.0 if abs(gap) <= 1e-9 * limit.value else gap
        if self.target.limit is not None or self.target.name == "lolp_sum":
            return Estimate(gap, value.stderr)
        later, today = self._target_simulation(stage), self._target_simulation(Stage(0))
        return Estimate(gap, later.paired_stderr(today, self.target.counted) * self._scale(later))
