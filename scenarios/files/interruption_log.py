"""A utility's log of delivery-point interruptions, and its list of delivery points."""

from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.checks.cells import RawTable, parse_table, plain_header
from scenarios.checks.timestamps import is_day_first, parse_times
from scenarios.errors import Findings, hint
from scenarios.files.csv_tables import read_csv
from scenarios.schema import SUPPLY_TYPE, Column, Table

_POINT = Column("point", "text", required=True)
_KIND = (SUPPLY_TYPE, Column("base_kv", low=0))
LOG = Table(
    "log",
    (
        _POINT,
        Column("start", "text", required=True),
        Column("end", "text", default=""),
        *(Column(name, low=0) for name in ("duration_min", "duration_h", "load_mw", "energy_mwh")),
        Column("event", "text", default=""),
        *_KIND,
    ),
)
POINTS = Table("points", (_POINT, *_KIND, Column("first_year", low=1800), Column("last_year", low=1800)))
AGREEMENT_MIN = 1.0


def read_log(log_path: Path, points_path: Path | None, findings: Findings) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The interruptions (`point`, `year`, `duration_min`, `energy_mwh`, `event`) and the points.

    With no list of points, they are those that the log names.
    """
    raw = read_csv(log_path, LOG.headers)
    log = parse_table(raw, LOG, findings)
    raw_points = read_csv(points_path, POINTS.headers) if points_path else raw
    points = (
        parse_table(raw_points, POINTS, findings) if points_path else log.assign(first_year=np.nan, last_year=np.nan)
    )
    findings.raise_faults()
    log = _with_times(raw, log, findings)
    points = _distinct_points(raw_points, points[POINTS.column_names], points_path is not None, findings)
    for row, record in enumerate(log.itertuples()):
        if record.point not in points.index:
            message = f"'{record.point}' is not in {points_path}{hint(record.point, points.index)}"
            findings.faults.append(f"{raw.place(row, 'point')}: {message}")
        elif record.year < points["first_year"][record.point] or record.year > points["last_year"][record.point]:
            findings.faults.append(f"{raw.place(row, 'start')}: '{record.point}' was not in service in {record.year}")
    findings.raise_faults()
    log["energy_mwh"] = log["energy_mwh"].fillna(log["load_mw"] * log["duration_min"] / 60)
    return log[["point", "year", "duration_min", "energy_mwh", "event"]], points


def _with_times(raw: RawTable, log: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    headers = {plain_header(header): header for header in raw.cells}
    day_first = is_day_first([*log["start"], *log["end"]])
    starts = parse_times(raw, headers["start"], findings, day_first)
    ends = parse_times(raw, headers["end"], findings, day_first) if "end" in headers else [None] * len(log)
    if len({time.tzinfo is None for time in (*starts, *ends) if time}) > 1:
        findings.faults.append(f"{raw.source}: give every start and end a UTC offset, or none")
    findings.raise_faults()
    start, end = (pd.to_datetime(pd.Series(times, dtype=object), utc=True) for times in (starts, ends))
    given = pd.DataFrame(
        {"end": (end - start).dt.total_seconds() / 60, "min": log["duration_min"], "h": 60 * log["duration_h"]}
    )
    duration_min = given.bfill(axis=1)["end"]
    finish = start + pd.to_timedelta(duration_min.clip(0, 1e8), unit="min")
    by_time = start.sort_values(kind="stable").index
    busy_until = finish[by_time].groupby(log["point"]).cummax().groupby(log["point"]).shift().reindex(log.index)
    problems = {
        "give an end, duration_min or duration_h": duration_min.isna(),
        "the end is before the start": duration_min < 0,
        "the end and the durations disagree": given.max(axis=1) - given.min(axis=1) > AGREEMENT_MIN,
        "overlaps an earlier interruption of the same point": start < busy_until,
    }
    findings.faults += [
        f"{raw.place(row, 'start')}: {text}" for text, wrong in problems.items() for row in np.flatnonzero(wrong)
    ]
    return log.assign(year=[time.year for time in starts if time], duration_min=duration_min)


def _distinct_points(raw: RawTable, points: pd.DataFrame, is_list: bool, findings: Findings) -> pd.DataFrame:
    for row in np.flatnonzero(points["point"].duplicated() & is_list):
        findings.faults.append(f"{raw.place(row, 'point')}: '{points['point'][row]}' is listed twice")
    by_point = points.assign(supply_type=points["supply_type"].where(points["supply_type"] != "")).groupby("point")
    for column in ("supply_type", "base_kv"):
        for point in by_point[column].nunique().loc[lambda count: count > 1].index:
            findings.faults.append(f"{raw.source}, column {column}: point '{point}' is given different values")
    return by_point.first().astype({"supply_type": object}).fillna({"supply_type": ""})
