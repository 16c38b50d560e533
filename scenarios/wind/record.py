"""A measured record of wind, from a weather agency's files as issued or from a plain table."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.arrays import Floats, Ints
from scenarios.checks.cells import RawTable, is_blank, parse_column, plain_header, squashed
from scenarios.checks.timestamps import parse_times
from scenarios.errors import Findings, InputError, hint
from scenarios.files.csv_tables import read_csv
from scenarios.schema import HOURS_PER_YEAR, Column
from scenarios.wind.calendar import month_of
from scenarios.wind.power_curve import KMH_PER_UNIT, PowerCurve

FASTEST_KMH, MOST_YEARS = 300, 200
MISSING_CODES = (-9999, -999.9, -999, -99.9, -99, 999, 999.9, 9999, 9999.9)
MISSING_WORDS = ("m", "nan", "missing", "--")
_UNITS = {"km/h": "kmh|km_h|kph|kmph|km_hr", "m/s": "ms|m_s|mps|m_s_1", "knots": "knots?|kts?|kn|sknt", "mph": "mph"}
_SPEED = re.compile(r"spd|speed|^ws(_|$)|^sknt$|^wind_(?:" + "|".join(_UNITS.values()) + ")$")
_NOT_SPEED = re.compile(r"flag|gust|dir|quality|max|std")
_TIME = re.compile(r"^(date_?time|time_?stamp|valid|time|date)(_|$)")
_LIKELY_HEADERS = ("time", "timestamp", "date", "year", "hour", "wind_speed_kmh", "wind_speed_ms", "Wind Spd (km/h)")


@dataclass(frozen=True, eq=False)
class Record:
    """Every hour from the first to the last, with NaN in the gaps."""

    speed_kmh: Floats | None  # None in a record of output
    given_power_pu: Floats | None
    month: Ints  # from 0
    hour: Ints  # of the day

    def power_pu(self, curve: PowerCurve) -> Floats:
        if self.speed_kmh is None:
            assert self.given_power_pu is not None
            return self.given_power_pu
        return np.where(np.isnan(self.speed_kmh), np.nan, curve(np.nan_to_num(self.speed_kmh)))


def read_record(
    sources: Iterable[Path | pd.DataFrame], column: str | None, unit: str | None, warnings: list[str]
) -> Record:
    """The files may come in any order. Readings within one hour are averaged."""
    findings, tables = Findings(warnings=warnings), _raw_tables(sources)
    parts = [_readings(raw, column, unit, findings) for raw in tables]
    findings.raise_faults()
    readings = pd.concat(parts, ignore_index=True)
    if readings["is_power"].nunique() > 1 or readings["station"].nunique() > 1:
        raise InputError(
            f"the files hold more than one record (stations {', '.join(readings['station'].unique()[:5])}); fit each "
            "apart"
        )
    if readings["time"].isna().any():
        if len(tables) > 1:
            raise InputError("files with no dates cannot be joined; give one file, or add a time column")
        warnings.append(f"{tables[0].source}: has no dates, so it is taken as hours from 1 January, with no leap days")
        clock, values = np.arange(len(readings)) % HOURS_PER_YEAR, readings["value"].to_numpy()
        month, hour = month_of(clock), clock % 24
    else:
        hourly = _hourly(readings)
        values, month, hour = hourly.to_numpy(), hourly.index.month.to_numpy() - 1, hourly.index.hour.to_numpy()
    is_power = bool(readings["is_power"].iloc[0])
    return Record(
        None if is_power else values, values if is_power else None, month.astype(np.int64), hour.astype(np.int64)
    )


def _raw_tables(sources: Iterable[Path | pd.DataFrame]) -> list[RawTable]:
    tables = []
    for source in sources:
        if isinstance(source, Path):
            paths = (
                sorted(path for path in source.iterdir() if path.suffix.lower() == ".csv")
                if source.is_dir()
                else [source]
            )
            tables += [read_csv(path, _LIKELY_HEADERS) for path in paths]
        else:
            is_timed = isinstance(source.index, pd.DatetimeIndex)
            tables.append(
                RawTable.from_frame("the table", source.rename_axis("time").reset_index() if is_timed else source)
            )
    if not any(table.row_places for table in tables):
        raise InputError("give one or more CSV files with rows of wind speeds")
    return [table for table in tables if table.row_places]


def unit_in(header: str) -> str | None:
    return next(
        (unit for unit, words in _UNITS.items() if re.search(rf"(^|_)({words})(_|$)", plain_header(header))), None
    )


def speed_factor(source: str, header: str, unit: str | None) -> float:
    """To km/h."""
    stated = unit_in(header)
    if not (stated or unit) or (stated and unit and stated != unit):
        problem = f"says {stated}, not {unit}" if stated else f"names no unit; give --unit {', '.join(KMH_PER_UNIT)}"
        raise InputError(f"{source}, column {header}: {problem}")
    return KMH_PER_UNIT[str(stated or unit)]


def value_header(raw: RawTable, column: str | None) -> str:
    if column is not None:
        for header in (header for header in raw.cells if squashed(header) == squashed(column)):
            return header
        raise InputError(f"{raw.source}: has no column '{column}'{hint(column, raw.cells)}")
    plain = {header: plain_header(header) for header in raw.cells}
    found = [header for header, name in plain.items() if _SPEED.search(name) and not _NOT_SPEED.search(name)]
    found = found or [header for header, name in plain.items() if name in ("power_pu", "wind")]
    if len(found) != 1:
        seen = f"several could be the wind speed ({', '.join(found)})" if found else "none is named as a wind speed"
        raise InputError(f"{raw.source}: of its columns, {seen}; choose one with --column")
    return found[0]


def _readings(raw: RawTable, column: str | None, unit: str | None, findings: Findings) -> pd.DataFrame:
    # An agency cuts short the rows of the hours that it missed.
    findings.warnings += [warning for warning in raw.warnings if "fewer cells" not in warning]
    header = value_header(raw, column)
    is_power = plain_header(header).endswith("_pu")
    raw.cells[header] = [
        "" if cell is None or str(cell).strip().lower() in MISSING_WORDS else cell for cell in raw.cells[header]
    ]
    values = np.array(parse_column(raw, header, Column(header), findings), dtype=float)
    if (coded := np.isin(values, MISSING_CODES)).any():
        findings.warnings.append(
            f"{raw.source}: {coded.sum():,} values such as {values[coded][0]:g} are taken as missing"
        )
    values = np.where(coded, np.nan, values) * (1 if is_power else speed_factor(raw.source, header, unit))
    for row in np.flatnonzero((values < 0) | (values > (1 if is_power else FASTEST_KMH)))[:5]:
        findings.faults.append(f"{raw.place(row, header)}: '{raw.cells[header][row]}' is not a possible value")
    ids = [cells for name, cells in raw.cells.items() if plain_header(name) in ("climate_id", "station", "station_id")]
    station = [str(cell) for cell in ids[0]] if ids else None
    columns = {"time": _times(raw, findings), "value": values, "place": raw.row_places}
    return pd.DataFrame(columns).assign(station=station, is_power=is_power)


def _times(raw: RawTable, findings: Findings) -> "pd.Series":
    """As the clock showed them, so that the daily pattern is local."""
    plain = {plain_header(header): header for header in raw.cells}
    named = [header for name, header in plain.items() if _TIME.search(name)]
    whole = [header for header in named if re.match("date_?time|time_?stamp|valid", plain_header(header))]
    parts = [plain[name] for name in ("year", "month", "day") if name in plain]
    headers = whole[:1] or sorted(named, key=lambda header: not plain_header(header).startswith("date"))[:2]
    if not whole and len(parts) == 3:
        headers = parts + [header for header in named if plain_header(header).startswith("time")][:1]
    if not headers:
        return pd.Series(pd.NaT, index=range(len(raw.row_places)))
    cells = raw.cells[headers[0]]
    if len(headers) > 1:
        days = len(parts) if headers[0] in parts else 1
        rows = zip(*(raw.cells[header] for header in headers), strict=True)
        cells = [" ".join(["-".join(str(cell).zfill(2) for cell in row[:days]), *map(str, row[days:])]) for row in rows]
    for row in [row for row, cell in enumerate(cells) if is_blank(cell)][:5]:
        findings.faults.append(f"{raw.place(row, headers[0])}: a time is required")
    parsed = parse_times(RawTable(raw.source, {headers[0]: cells}, raw.row_places), headers[0], findings)
    times = pd.Series(pd.to_datetime([time and time.replace(tzinfo=None) for time in parsed], errors="coerce"))
    if "hour" in plain and (times.dropna().dt.hour == 0).all():
        hours = parse_column(raw, plain["hour"], Column("hour", required=True, low=0, high=24), findings)
        times += pd.to_timedelta(hours, unit="h")
    return times


def _hourly(readings: pd.DataFrame) -> "pd.Series":
    years = (readings["time"].max() - readings["time"].min()).days / 365
    if years > MOST_YEARS:
        raise InputError(f"{readings['place'][readings['time'].idxmin()]}: the dates span over {MOST_YEARS} years")
    distinct = readings.dropna(subset="value").drop_duplicates(["time", "value"])
    clashes = distinct[distinct.duplicated("time")]
    if len(clashes) > years + 1:  # a change of the clocks repeats an hour once a year
        raise InputError(f"{clashes['place'].iloc[0]}: this time has another value elsewhere; are these two records?")
    first, last = readings["time"].min().floor("h"), readings["time"].max().floor("h")
    return (
        distinct.groupby(distinct["time"].dt.floor("h"))["value"].mean().reindex(pd.date_range(first, last, freq="h"))
    )


def read_power_curve(path: Path, hub_factor: float) -> PowerCurve:
    """A table of a speed, with its unit in the header, and a power in any unit."""
    raw, findings = read_csv(path, ("speed_ms", "speed_kmh", "power_kw", "power_mw", "power_pu")), Findings()
    powers = [header for header in raw.cells if plain_header(header).startswith("power")]
    speeds = [header for header in raw.cells if unit_in(header) and header not in powers]
    if len(powers) != 1 or len(speeds) != 1:
        raise InputError(f"{path}: a power curve has a speed with its unit and a power, such as speed_ms and power_kw")
    speed, power = (
        np.array(parse_column(raw, h, Column(h, required=True, low=0), findings), dtype=float)
        for h in (*speeds, *powers)
    )
    findings.raise_faults()
    curve = PowerCurve(
        speed * speed_factor(str(path), speeds[0], None), power / (power.max(initial=0) or 1), hub_factor
    )
    if curve.fault() or not power.any():
        raise InputError(f"{path}: {curve.fault() or 'the power is zero at every speed'}")
    return curve
