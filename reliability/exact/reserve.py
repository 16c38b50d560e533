"""Deterministic criteria: the reserve that a rule asks for, whatever the outage rates."""

import re
from dataclasses import dataclass

import numpy as np

from reliability.snapshot import at_forecast_peak
from reliability.system import System
from scenarios.errors import InputError, hint

TERMS = ("largest", "smallest", "installed", "peak")
# As surveyed in Karki, "Reliability Evaluation of Small Isolated Power Systems", Table 1.4.
UTILITY_RULES = {
    "largest": "Newfoundland Hydro, Ontario Hydro, Alberta Power, BC Hydro",
    "largest + 0.05 peak": "NWT Power, above 3 MW",
    "largest + 0.1 peak": "NWT Power, below 3 MW; Yukon Electrical",
    "0.9 largest + 0.1 installed": "Hydro Quebec, up to 5 engines; Alberta Power, remote sites",
    "0.9 largest + 0.9 smallest + 0.1 installed": "Hydro Quebec, 6 engines or more",
    "0.8 largest + 0.2 installed": "Manitoba Hydro",
}
DEFAULT_RULE = "largest"


@dataclass(frozen=True)
class Reserve:
    """The required reserve is `fixed_mw` plus a share of the peak."""

    installed_mw: float
    fixed_mw: float
    peak_share: float

    @classmethod
    def of(cls, system: System, rule: str) -> "Reserve":
        """A unit that follows a series counts at its output at the peak, and wind farms and stores not at all."""
        factor = parse_rule(rule)
        at_peak = at_forecast_peak(system) if system.grid.units.follows_series.any() else system
        share = at_peak.best_states(1).unit_share[0]
        share[system.farm_units] = 0
        sizes_mw = at_peak.grid.units.capacity_mw * share
        sizes_mw = sizes_mw[sizes_mw > 0] if sizes_mw.any() else np.zeros(1)
        amounts_mw = {"largest": sizes_mw.max(), "smallest": sizes_mw.min(), "installed": sizes_mw.sum()}
        return cls(
            float(sizes_mw.sum()), float(sum(factor[term] * mw for term, mw in amounts_mw.items())), factor["peak"]
        )

    def required_mw(self, peak_mw: float) -> float:
        return self.fixed_mw + self.peak_share * peak_mw

    def spare_percent(self, peak_mw: float) -> float:
        """The reserve beyond the rule, over the peak: Karki's X when the rule is the largest unit."""
        return 100 * (self.installed_mw - peak_mw - self.required_mw(peak_mw)) / peak_mw if peak_mw > 0 else np.nan

    def largest_peak_mw(self, spare_percent: float = 0.0) -> float:
        return max(self.installed_mw - self.fixed_mw, 0) / (1 + self.peak_share + spare_percent / 100)


def parse_rule(rule: str) -> dict[str, float]:
    factor = dict.fromkeys(TERMS, 0.0)
    for term in str(rule).lower().split("+"):
        found = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)?\s*\*?\s*([a-z]+)\s*", term)
        if not found or found[2] not in TERMS:
            raise InputError(
                f"--reserve-rule is a sum of {', '.join(TERMS)} with factors, such as '0.9 largest + 0.1 peak'; "
                f"'{term.strip()}' is not such a term{hint(term.strip(), TERMS)}"
            )
        factor[found[2]] += float(found[1] or 1)
    return factor
