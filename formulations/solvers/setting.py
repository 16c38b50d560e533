"""What changes between two solves of one compiled model, and what a solve returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from scenarios.arrays import Bools, Floats


@dataclass
class Setting:
    """Variable bounds and parameter values by Pyomo component name, in the order of its index."""

    bounds: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)
    parameters: dict[str, Floats] = field(default_factory=dict)

    def rebound(self, name: str, where: Bools, lower: Floats | float, upper: Floats | float) -> None:
        old_lower, old_upper = self.bounds[name]
        self.bounds[name] = np.where(where, lower, old_lower), np.where(where, upper, old_upper)

    def apply_to(self, model: Any) -> None:
        """Write the setting into the Pyomo model itself, for any Pyomo solver to use."""
        for name, (lower, upper) in self.bounds.items():
            for variable, low, high in zip(model.find_component(name).values(), lower, upper, strict=True):
                variable.bounds = float(low), float(high)
                variable.set_value(float(np.clip(variable.value or 0, low, high)))
        for name, values in self.parameters.items():
            for parameter, value in zip(model.find_component(name).values(), values, strict=True):
                parameter.set_value(float(value))


class Layout:
    """Where the members of each Pyomo component sit in a solver's flat vector."""

    def __init__(self, components: Iterable[Any]) -> None:
        self.members: list[Any] = []
        self._slices: dict[str, slice] = {}
        for component in components:
            start = len(self.members)
            self.members += component.values()
            self._slices[component.name] = slice(start, len(self.members))

    def __getitem__(self, name: str) -> slice:
        return self._slices[name]

    def __len__(self) -> int:
        return len(self.members)

    def bounds(self) -> tuple[Floats, Floats]:
        """Of variables or constraints, as the model has them now."""
        pairs = [(m.value, m.value) if getattr(m, "fixed", False) else (m.lb, m.ub) for m in self.members]
        lower = [-np.inf if low is None else low for low, _ in pairs]
        upper = [np.inf if high is None else high for _, high in pairs]
        return np.array(lower, dtype=float), np.array(upper, dtype=float)

    def bounds_under(self, setting: Setting, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        lower, upper = lower.copy(), upper.copy()
        for name, (low, high) in setting.bounds.items():
            lower[self[name]], upper[self[name]] = low, high
        return lower, upper


@dataclass(frozen=True, eq=False)
class Solution:
    """An optimum. A dual is the change in the objective when the binding bound rises by one."""

    objective: float
    values: Floats
    variable_duals: Floats
    constraint_duals: Floats
