"""The three ways to give outage data, brought to one form; and typical values for the gaps."""

from dataclasses import dataclass
from decimal import Decimal
from math import isnan, nan
from typing import Any

import pandas as pd

from scenarios.schema import HOURS_PER_YEAR

FAILURE_COLUMNS = ["mttf_h", "failures_per_year", "forced_outage_rate"]
AGREEMENT = 0.05  # relative gap allowed between two statements of the same quantity
WIDEST_ROUNDING = 0.005

# Generic values of the size found in the IEEE RTS: (largest unit in MW, mttf_h, mttr_h).
TYPICAL_UNITS = ((50.0, 1960.0, 40.0), (200.0, 1200.0, 50.0), (float("inf"), 1150.0, 100.0))
TYPICAL_LINE = (0.4, 10.0)  # failures_per_year, mttr_h
TYPICAL_TRANSFORMER = (0.02, 768.0)


@dataclass(frozen=True)
class OutageData:
    unavailability: float
    mttr_h: float  # NaN when only a forced outage rate was given


def outage_data(record: Any) -> OutageData | None:
    """The long-run outage data of one row, or None when it has none. Times win over a rounded rate."""
    mttr_h = record.mttr_h
    if not isnan(record.mttf_h) and not isnan(mttr_h):
        return OutageData(mttr_h / (record.mttf_h + mttr_h), mttr_h)
    if not isnan(record.failures_per_year) and not isnan(mttr_h):
        return from_failure_rate(record.failures_per_year, mttr_h)
    rate = record.forced_outage_rate
    if isnan(rate):
        return OutageData(0.0, nan) if record.failures_per_year == 0 else None
    mttf_h = HOURS_PER_YEAR / record.failures_per_year if record.failures_per_year > 0 else record.mttf_h
    if isnan(mttr_h) and rate < 1:
        mttr_h = mttf_h * rate / (1 - rate)
    return OutageData(rate, mttr_h)


def from_failure_rate(failures_per_year: float, mttr_h: float) -> OutageData:
    down_h = failures_per_year * mttr_h
    return OutageData(down_h / (HOURS_PER_YEAR + down_h), mttr_h)


def outage_data_fault(record: Any, *, has_states: bool) -> tuple[str, str] | None:
    """The column and message for outage data that are incomplete or disagree."""
    data = outage_data(record)
    if data is None:
        if not isnan(record.mttf_h) or not isnan(record.failures_per_year):
            return "mttr_h", "is needed with mttf_h or failures_per_year"
        if not isnan(record.mttr_h) and not has_states:
            return "mttr_h", "needs mttf_h, failures_per_year or forced_outage_rate beside it"
        return None
    fails = not isnan(record.mttf_h) or record.failures_per_year > 0 or record.forced_outage_rate > 0
    if record.mttr_h == 0 and fails:
        return "mttr_h", "must be above 0 for a component that fails"
    return _rate_disagreement(record) or _unavailability_disagreement(record, data)


def _rate_disagreement(record: Any) -> tuple[str, str] | None:
    if isnan(record.mttf_h) or isnan(record.failures_per_year):
        return None
    # Some sources count failures per year in service, others per calendar year.
    rates = [HOURS_PER_YEAR / (record.mttf_h + repair_h) for repair_h in (0, record.mttr_h)]
    if any(abs(rate - record.failures_per_year) <= AGREEMENT * rate for rate in rates):
        return None
    return (
        "failures_per_year",
        f"{record.failures_per_year:g} disagrees with mttf_h, which gives {rates[0]:.4g}",
    )


def _unavailability_disagreement(record: Any, data: OutageData) -> tuple[str, str] | None:
    rate = float(record.forced_outage_rate)
    if isnan(rate):
        return None
    rounding = min(0.5 * 10.0 ** int(Decimal(repr(rate)).as_tuple().exponent), WIDEST_ROUNDING)
    if abs(rate - data.unavailability) <= max(rounding, AGREEMENT * data.unavailability):
        return None
    return "forced_outage_rate", f"{rate:g} disagrees with the times, which give {data.unavailability:.4g}"


def lacks_outage_data(table: pd.DataFrame, unit_states: pd.DataFrame) -> pd.Series:
    columns = [name for name in (*FAILURE_COLUMNS, "mttd_h") if name in table]
    return table[columns].isna().all(axis=1) & ~table["name"].isin(unit_states["name"])


def with_typical_unit_data(units: pd.DataFrame, gaps: pd.Series) -> pd.DataFrame:
    units = units.copy()
    for largest_mw, mttf_h, mttr_h in reversed(TYPICAL_UNITS):
        units.loc[gaps & (units["capacity_mw"] <= largest_mw), ["mttf_h", "mttr_h"]] = mttf_h, mttr_h
    return units


def with_typical_branch_data(branches: pd.DataFrame, gaps: pd.Series) -> pd.DataFrame:
    branches = branches.copy()
    transformer = (
        (branches["kind"].map(str.lower) == "transformer") | (branches["tap"] != 1) | (branches["shift_deg"] != 0)
    )
    branches.loc[gaps & ~transformer, ["failures_per_year", "mttr_h"]] = TYPICAL_LINE
    branches.loc[gaps & transformer, ["failures_per_year", "mttr_h"]] = TYPICAL_TRANSFORMER
    return branches
