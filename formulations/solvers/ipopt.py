"""A nonlinear Pyomo model translated once to CasADi and re-solved by the Ipopt in its wheel.

This is the only module that knows CasADi. To use another solver, give `AcCurtailment` a class with
the same attributes and methods.
"""

import operator
from collections.abc import Callable
from functools import cache, cached_property, reduce
from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo
import threadpoolctl
from pyomo.core.expr import numeric_expr
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from formulations.solvers.setting import Layout, Setting, Solution
from scenarios.arrays import Floats

_COLD = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 300,
    "min_refinement_steps": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 50,  # Ipopt raises it when needed; the default maps fresh memory at every step
}
_WARM = _COLD | {
    "max_iter": 100,
    "warm_start_init_point": "yes",
    "mu_init": 1e-3,
    "warm_start_bound_push": 1e-3,
    "warm_start_mult_bound_push": 1e-3,
}
_CAREFUL = {"print_level": 0, "sb": "yes", "max_iter": 500, "mu_strategy": "adaptive"}
# An "acceptable" point is one where Ipopt stalled just short of its tolerance; it must still be feasible.
_ACCEPTABLE = {"acceptable_constr_viol_tol": 1e-7, "acceptable_compl_inf_tol": 1e-7, "constr_viol_tol": 1e-7}

_OPERATORS: tuple[tuple[type, Callable[[Any, Any], Any]], ...] = (
    (numeric_expr.SumExpression, operator.add),
    (numeric_expr.ProductExpression, operator.mul),
    (numeric_expr.DivisionExpression, operator.truediv),
    (numeric_expr.PowExpression, operator.pow),
)


class _OwnBlas(threadpoolctl.OpenBLASController):
    """CasADi loads a copy of OpenBLAS with its first solver, under a name that threadpoolctl does not know."""

    internal_api = "casadi"
    filename_prefixes = ("libcasadi-tp-openblas",)


@cache
def _use_one_thread() -> None:
    """More threads gain nothing on sparse matrices, and keep spinning on the cores of other workers."""
    threadpoolctl.register(_OwnBlas)
    threadpoolctl.ThreadpoolController().select(internal_api=_OwnBlas.internal_api).limit(limits=1)


class _Translator(StreamBasedExpressionVisitor):
    """Rewrites Pyomo expressions over CasADi symbols. A part used twice is translated once."""

    def __init__(self, symbols: dict[int, Any]) -> None:
        super().__init__()
        self.known = symbols

    def initializeWalker(self, expression: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, parent: Any, child: Any, position: int) -> tuple[bool, Any]:
        if id(child) in self.known:
            return False, self.known[id(child)]
        if not hasattr(child, "is_expression_type") or not child.is_expression_type():
            return False, float(pyo.value(child))
        return True, None

    def exitNode(self, node: Any, operands: list[Any]) -> Any:
        self.known[id(node)] = self._combine(node, operands)
        return self.known[id(node)]

    @staticmethod
    def _combine(node: Any, operands: list[Any]) -> Any:
        if node.is_named_expression_type():
            return operands[0]
        if isinstance(node, numeric_expr.NegationExpression):
            return -operands[0]
        if isinstance(node, numeric_expr.UnaryFunctionExpression):
            return getattr(casadi, node.getname())(operands[0])
        for kind, combine in _OPERATORS:
            if isinstance(node, kind):
                return reduce(combine, operands)
        raise ValueError(f"cannot translate {type(node).__name__} for Ipopt")


class NonlinearProgram:
    """`typical_size` gives the magnitude of a variable by its name; Ipopt works on values near 1."""

    def __init__(self, model: Any, typical_size: Callable[[str], float], objective_size: float) -> None:
        self.variables = Layout(model.component_objects(pyo.Var))
        self.parameters = Layout(p for p in model.component_objects(pyo.Param) if p.mutable)
        self.constraints = Layout(model.component_objects(pyo.Constraint, active=True))
        self._lower, self._upper = self.variables.bounds()
        self._row_lower, self._row_upper = self.constraints.bounds()
        self._parameter_values = np.array([p.value for p in self.parameters.members], dtype=float)
        self._flat_start = np.array([v.value or 0 for v in self.variables.members], dtype=float)
        self._size = np.array([typical_size(v.parent_component().local_name) for v in self.variables.members])
        self._objective_size = objective_size
        self._problem = self._translate(model)

    def _translate(self, model: Any) -> dict[str, Any]:
        x, p = casadi.SX.sym("x", len(self.variables)), casadi.SX.sym("p", len(self.parameters))
        symbols = {id(v): x[i] * self._size[i] for i, v in enumerate(self.variables.members)}
        symbols |= {id(parameter): p[i] for i, parameter in enumerate(self.parameters.members)}
        translate = _Translator(symbols).walk_expression
        # The translator remembers expressions by identity, so they must outlive it.
        objective = next(model.component_data_objects(pyo.Objective, active=True)).expr
        bodies = [constraint.body for constraint in self.constraints.members]
        rows = casadi.vertcat(*map(translate, bodies))
        return {"x": x, "p": p, "f": translate(objective) / self._objective_size, "g": rows}

    def _solver(self, options: dict[str, Any]) -> Any:
        settings = {"ipopt": options | _ACCEPTABLE, "print_time": False, "calc_lam_p": False}
        solver = casadi.nlpsol("opf", "ipopt", self._problem, settings | {"show_eval_warnings": False})
        _use_one_thread()
        return solver

    @cached_property
    def _warm(self) -> Any:
        return self._solver(_WARM)

    @cached_property
    def _cold(self) -> Any:
        return self._solver(_COLD)

    @cached_property
    def _careful(self) -> Any:
        return self._solver(_CAREFUL)

    def solve(self, setting: Setting, start: Solution | None = None) -> Solution | None:
        """A local optimum from `start`, else from a flat start; None if every attempt fails."""
        lower, upper = self.variables.bounds_under(setting, self._lower, self._upper)
        parameters = self._parameter_values.copy()
        for name, values in setting.parameters.items():
            parameters[self.parameters[name]] = values
        data = {"lbx": lower / self._size, "ubx": upper / self._size, "p": parameters}
        data |= {"lbg": self._row_lower, "ubg": self._row_upper}
        flat = data | {"x0": np.clip(self._flat_start, lower, upper) / self._size}
        warm = self._attempt(self._warm, data | self._warm_start(start)) if start else None
        return warm or self._attempt(self._cold, flat) or self._attempt(self._careful, flat)

    def _warm_start(self, start: Solution) -> dict[str, Floats]:
        return {
            "x0": start.values / self._size,
            "lam_x0": -start.variable_duals * self._size / self._objective_size,
            "lam_g0": -start.constraint_duals / self._objective_size,
        }

    def _attempt(self, solver: Any, data: dict[str, Floats]) -> Solution | None:
        found = solver(**data)
        status = solver.stats()["return_status"]
        if status == "NonIpopt_Exception_Thrown":  # how CasADi reports Ctrl-C
            raise KeyboardInterrupt
        if status not in ("Solve_Succeeded", "Solved_To_Acceptable_Level"):
            return None
        return Solution(
            objective=float(found["f"]) * self._objective_size,
            values=found["x"].full().ravel() * self._size,
            variable_duals=-found["lam_x"].full().ravel() / self._size * self._objective_size,
            constraint_duals=-found["lam_g"].full().ravel() * self._objective_size,
        )
