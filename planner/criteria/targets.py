"""Reliability targets: an index and a limit on it."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf, log

from planner.options import names_in
from planner.output.units import amount, read_amount
from reliability.measures import COST, DAYS, ENERGY, EVENTS, HOURS, MARGINAL_HOURS
from scenarios.errors import InputError, hint, require_number

ROUNDING = 1e-9  # a value this close to its limit, relatively, meets it


@dataclass(frozen=True)
class Index:
    key: str  # among a result's indices
    label: str
    unit: str
    measure: int  # the total whose precision matters to it
    is_probability: bool = False
    is_floor: bool = False  # more is better


INDICES = {
    "lole": Index("lole_h_per_yr", "LOLE", "h/yr", HOURS),
    "eens": Index("eens_mwh_per_yr", "EENS", "MWh/yr", ENERGY),
    "lolf": Index("lolf_per_yr", "LOLF", "/yr", EVENTS),
    "lolp": Index("lolp", "LOLP", "", HOURS, is_probability=True),
    "lolp_at_peak": Index("lolp_at_peak", "LOLP at peak", "", HOURS, is_probability=True),
    "lolp_sum": Index("lolp_sum", "the sum of cut-set probabilities", "", HOURS),
    "health": Index("healthy_probability", "the healthy probability", "", MARGINAL_HOURS, True, is_floor=True),
    "lole_days": Index("lole_d_per_yr", "LOLE on daily peaks", "d/yr", DAYS),
    "loss_days": Index("loss_days_per_yr", "days with loss", "d/yr", DAYS),
    "lohe": Index("lohe_h_per_yr", "LOHE", "h/yr", MARGINAL_HOURS),
    "lohe_days": Index("lohe_d_per_yr", "LOHE on daily peaks", "d/yr", MARGINAL_HOURS),
    "edns": Index("edns_mw", "EDNS", "MW", ENERGY),
    "upm": Index("unserved_ppm", "unserved energy", "ppm", ENERGY),
    "severity": Index("severity_min_per_yr", "severity", "system min/yr", ENERGY),
    "cost": Index("interruption_cost_per_yr", "interruption cost", "/yr", COST),
    "reserve": Index("spare_reserve_percent", "reserve beyond the rule", "%", HOURS, is_floor=True),
}
_OTHER_NAMES = {"loee": "eens", "sm": "severity"} | {index.key: name for name, index in INDICES.items()}


@dataclass(frozen=True)
class Target:
    name: str
    limit: float | None  # None means no worse than today

    @classmethod
    def parse(cls, text: str, allowed: Iterable[str] = INDICES, option: str = "--target") -> "Target":
        name, has_value, value = (part.strip() for part in str(text).lower().partition("="))
        name, allowed = _OTHER_NAMES.get(name, name), list(allowed)
        if name not in allowed:
            raise InputError(f"{option} must name one of {', '.join(allowed)}, not '{name}'{hint(name, allowed)}")
        if not has_value:
            return cls(name, None)
        try:
            limit = read_amount(f"{option} {name}", value, 1e-15) if "MW" in INDICES[name].unit else float(value)
        except ValueError as error:
            wrong = f"{option} {name} needs a number after =, not '{value}'"
            raise InputError(str(error) if isinstance(error, InputError) else wrong) from None
        require_number(
            f"{option} {name}", limit, -99 if name == "reserve" else 1e-15, 1 if INDICES[name].is_probability else inf
        )
        return cls(name, limit)

    @property
    def index(self) -> Index:
        return INDICES[self.name]

    @property
    def needs_well_being(self) -> bool:
        return self.index.measure == MARGINAL_HOURS

    @property
    def counted(self) -> dict[int, float]:
        """The measures whose sum it follows."""
        return dict.fromkeys([HOURS, MARGINAL_HOURS] if self.needs_well_being else [self.index.measure], 1.0)

    def in_words(self, in_kw: bool = False) -> str:
        if self.limit is None:
            return f"{self.index.label} no worse than today's"
        side = "least" if self.index.is_floor else "most"
        return f"{self.index.label} at {side} {amount(self.limit, self.index.unit, in_kw)}"

    def shortfall(self, value: float) -> float:
        """Positive if the value misses the limit. It is a logarithm, along which risk is nearly straight."""
        assert self.limit is not None
        if self.name == "reserve":
            return (self.limit - value) / 100 - ROUNDING
        risk, allowed = (1 - value, 1 - self.limit) if self.index.is_floor else (value, self.limit)
        floor = 1e-15 if self.index.is_floor else 1e-300
        return max(log(max(risk, floor)) - log(max(allowed, floor)), -20.0) - ROUNDING


def parse_targets(given: str | Iterable[str]) -> list[Target]:
    targets = [Target.parse(part) for text in names_in(given) for part in names_in(text)]
    if not targets:
        raise InputError("give a --target, such as lole=10 (h/yr), health=0.95 or reserve=10 (%)")
    if len({target.name for target in targets}) < len(targets):
        raise InputError("--target names an index twice")
    return targets
