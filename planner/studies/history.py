"""`history`: performance indices from a log of past interruptions."""

import os
from collections.abc import Iterable
from math import nan
from pathlib import Path

import pandas as pd

from planner.options import names_in
from planner.output.records import table_of
from planner.result import Result
from planner.study import Call, listed
from reliability.estimates import significant
from reliability.past_performance import performance
from scenarios.errors import Findings, InputError, hint, require_number
from scenarios.files.interruption_log import read_log

_INDICES = ("saifi_per_yr", "saidi_h_per_yr", "sari_h", "dpui_min_per_yr")


def history(
    file: str | os.PathLike[str],
    *,
    points: str | os.PathLike[str] | None = None,
    peak: float | None = None,
    window: int = 5,
    exclude: str | Iterable[str] | None = None,
    first_year: int | None = None,
    last_year: int | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Result:
    """SAIFI, SAIDI, SARI and DPUI by supply type and voltage class, from a CSV log of interruptions.

    `points` lists every delivery point, those never interrupted too. `peak` (MW) is needed for DPUI.
    `exclude` names events to leave out. Gives `system`, and the tables `delivery_points` (the whole period),
    `years` and `rolling` (means over `window` years); with `exclude`, also `with_excluded_events`.
    """
    require_number("--window", window, 1, 100, whole=True)
    call, findings = Call(history, {"peak": peak, "out": out}), Findings()
    whole_log, all_points = read_log(Path(file), Path(points) if points else None, findings)
    years, excluded = _years(whole_log, first_year, last_year, file), _events(whole_log, exclude)
    for warning in findings.warnings:
        call.warn(warning)
    _report_gaps(call, whole_log, years, has_points=points is not None, has_peak=peak is not None)
    log, peak_mw = whole_log[~whole_log["event"].isin(excluded)], peak or nan

    def over_spans(records: pd.DataFrame, length: int) -> pd.DataFrame:
        spans = [years[first : first + length] for first in range(len(years) - length + 1)]
        rows = [{"year": span[-1], **row} for span in spans for row in performance(records, all_points, span, peak_mw)]
        return table_of(rows, ["year", "supply_type", "voltage_class", *_INDICES])

    overall = performance(log, all_points, years, peak_mw)
    tables = {
        "delivery_points": table_of(overall),
        "years": over_spans(log, 1),
        "rolling": over_spans(log, int(window)),
    }
    if excluded:
        tables["with_excluded_events"] = over_spans(whole_log, min(int(window), len(years)))
        call.notes.append(f"Left out: {len(whole_log) - len(log)} interruptions of {listed(excluded)}.")
    call.run |= {"case": Path(file).name, "first_year": years[0], "last_year": years[-1], "window": int(window)}
    call.run |= {"peak_mw": peak, "exclude": excluded}
    system = {name: overall[0][name] for name in _INDICES}
    headline = (
        f"From {years[0]} to {years[-1]}, a delivery point was interrupted {significant(system['saifi_per_yr'], 3)} "
        f"times a year, for {significant(system['saidi_h_per_yr'], 3)} h in all."
    )
    return call.finish(headline, {"system": system}, tables)


def _years(log: pd.DataFrame, first_year: int | None, last_year: int | None, file: object) -> range:
    if not len(log) and None in (first_year, last_year):
        raise InputError(f"{file}: has no interruptions; give --first-year and --last-year")
    first, last = (
        int(log["year"].agg(end)) if year is None else year for year, end in ((first_year, "min"), (last_year, "max"))
    )
    require_number("--first-year", first, 1800, 2500, whole=True)
    require_number("--last-year", last, first, first + 200, whole=True)
    return range(int(first), int(last) + 1)


def _events(log: pd.DataFrame, exclude: str | Iterable[str] | None) -> list[str]:
    known = set(log["event"])
    names = [exclude] if isinstance(exclude, str) and exclude in known else names_in(exclude or ())
    for name in (name for name in names if name not in known):
        raise InputError(f"--exclude: no interruption has the event '{name}'{hint(name, known)}")
    return names


def _report_gaps(call: Call, log: pd.DataFrame, years: range, *, has_points: bool, has_peak: bool) -> None:
    if not has_points and not len(log):
        raise InputError("a log with no interruptions needs --points")
    if not has_points:
        call.warn("without --points only the delivery points in the log are counted, which overstates SAIFI and SAIDI")
    if outside := int((~log["year"].isin(years)).sum()):
        call.notes.append(f"{outside} interruptions fall outside the years chosen.")
    if not has_peak or log["energy_mwh"].isna().any():
        call.notes.append("DPUI needs --peak, and load_mw or energy_mwh for every interruption.")
