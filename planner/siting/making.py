"""Make a plan by any method, and set methods or targets side by side."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from formulations.policies import default_policy
from planner.output.records import table_of
from planner.siting import technologies
from planner.siting.future import Stage
from planner.siting.gauge import Gauge
from planner.siting.staging import Stager, Staging, trimmed
from planner.study import Study, listed
from reliability.simulation.indices import main_indices
from scenarios.candidates import Candidate, candidates_of
from scenarios.case import grid_of
from scenarios.damage import KW_PER_MW
from scenarios.errors import InputError

if TYPE_CHECKING:
    from planner.optimising.optimiser import Optimiser, Outcome

DEFAULT_TIME_LIMIT_S = 120.0
LAST_UNIT_STEPS = 10
CURVE_FACTORS = (4.0, 2.0, 0.5)  # on the risk that the target allows


@dataclass
class Maker:
    study: Study
    gauge: Gauge
    seed: int
    has_target: bool
    outcome: "Outcome | None" = None  # of the first optimisation

    @cached_property
    def template(self) -> Candidate:
        return technologies.template(self.study)

    @property
    def is_free_to_size(self) -> bool:
        return "technology" in self.study.options or not len(self.study.case.tables["candidates"])

    @cached_property
    def candidates(self) -> list[Candidate]:
        study, own = self.study, candidates_of(self.study.case)
        if self.is_free_to_size:
            return technologies.at_every_bus(study, self.template, self.gauge.future.outlook)
        technologies.refuse_resource_options(study, "the candidates give their own data")
        if unpriced := [kind.name for kind in own if not kind.has_cost]:
            raise InputError(f"these candidates need a capital_cost or an annual_cost: {listed(unpriced)}")
        if self.gauge.simulation_rules.network == "none" and not all(kind.is_supply for kind in own):
            raise InputError("candidate branches need a network; leave out --check-network none")
        first_year = study.run.get("first_year", 0)
        if late := [kind.name for kind in own if kind.earliest_year - first_year > study.run["horizon"]]:
            study.warn(
                f"the earliest_year of {listed(late)} is after year {first_year + study.run['horizon']}, the last"
            )
        return [replace(kind, earliest_year=kind.earliest_year - first_year) for kind in own]

    def optimiser(self, gauge: Gauge) -> "Optimiser":
        from planner.optimising.catalogue import Catalogue  # these load Pyomo
        from planner.optimising.optimiser import Aims, Optimiser

        options, outlook, rules = self.study.options, gauge.future.outlook, gauge.simulation_rules
        network = "none" if rules.network == "none" else "dc"
        rules = rules.linear(network, default_policy(grid_of(self.study.case), network))
        catalogue = Catalogue(self.study.case, rules, self.candidates, outlook.horizon, outlook.discount_rate)
        if len(catalogue.system(catalogue.lots.most).stores):
            self.study.note(
                "The optimisation takes storage and flexible load at full power; the simulations dispatch them."
            )
        price = self._price_per_mwh() if options.get("minimise") == "total" else None
        return Optimiser(
            gauge,
            catalogue,
            Aims(
                self.has_target, price, options.get("budget", np.inf), options.get("time_limit", DEFAULT_TIME_LIMIT_S)
            ),
        )

    def _price_per_mwh(self) -> np.ndarray:
        system = self.gauge.future.system(Stage(0), self.gauge.simulation_rules)
        price = (
            np.full(len(system.grid.buses), KW_PER_MW * self.study.options["voll"])
            if "voll" in self.study.options
            else system.cost_per_mwh
        )
        if system.damage.applies.any() and "voll" not in self.study.options:
            self.study.note("The optimisation prices lost load at iear_per_kwh; damage functions need whole events.")
        if np.isnan(price).any():
            raise InputError("--minimise total needs iear_per_kwh at every load, or --voll")
        return price

    def make(self, method: str, trim: bool, gauge: Gauge | None = None) -> Staging:
        gauge = gauge or self.gauge
        if method == "milp":
            outcome = self.optimiser(gauge).run()
            self.outcome = self.outcome or outcome
            if not (trim and self.has_target and self.is_free_to_size):
                return outcome.staging
            return trimmed(outcome.staging, gauge, technologies.unit_size_mw(self.study.case) / LAST_UNIT_STEPS, most=1)
        staging = Stager(gauge, method, self.seed, self.template).run()
        return trimmed(staging, gauge, technologies.unit_size_mw(self.study.case)) if trim else staging

    def _row(self, staging: Staging, fresh: Gauge) -> dict[str, object]:
        outlook = fresh.future.outlook
        stage = staging.in_year(outlook.horizon)
        indices = main_indices(fresh.simulation(stage))
        built = {
            "built_mw": round(sum(r.size_mw for r in stage.supply), 9),
            "branches_built": len(stage.resources) - len(stage.supply),
            "present_cost": outlook.present_cost(staging.resources),
        }
        return (
            built
            | {name: indices[name] for name in ("lole_h_per_yr", "eens_mwh_per_yr")}
            | {"target_met": fresh.confirms(stage) and not staging.gave_up}
        )

    def methods_table(self, made: dict[tuple[str, bool], Staging], fresh: Gauge) -> pd.DataFrame:
        ways = {
            "kmeans, as published": ("kmeans", False),
            "kmeans, trimmed": ("kmeans", True),
            "fuzzy, trimmed": ("fuzzy", True),
            "milp": ("milp", True),
        }
        return table_of(
            [{"method": name, **self._row(made.get(way) or self.make(*way), fresh)} for name, way in ways.items()]
        )

    def curve_table(self, method: str, trim: bool, staging: Staging, fresh: Gauge) -> pd.DataFrame:
        """Plans for looser and tighter targets."""
        target, limit = self.gauge.target, self.gauge.limit().value
        rows = [{"risk_factor": 1.0, **self._row(staging, fresh)}]
        for factor in CURVE_FACTORS:
            other = replace(
                target, limit=max(1 - factor * (1 - limit), 1e-9) if target.index.is_floor else factor * limit
            )
            rows.append(
                {
                    "risk_factor": factor,
                    **self._row(
                        self.make(method, trim, replace(self.gauge, target=other)), replace(fresh, target=other)
                    ),
                }
            )
        return table_of(sorted(rows, key=lambda row: -float(row["risk_factor"])))  # type: ignore[arg-type]
