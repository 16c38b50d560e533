"""The time column of an hourly series: hour numbers, or timestamps with leap days and clock changes."""

from dataclasses import replace
from datetime import datetime, time, timedelta

from scenarios.checks.cells import RawTable, is_blank, squashed
from scenarios.checks.timestamps import is_day_first, parse_times
from scenarios.errors import Findings
from scenarios.schema import TIME_HEADERS

MOST_HOURS = 200 * 8784
_HOUR = timedelta(hours=1)


def with_hour_numbers(raw: RawTable, findings: Findings) -> tuple[RawTable, datetime | None]:
    """The table with any timestamps checked and replaced by an `hour` column; and the first of them."""
    if len(raw.row_places) > MOST_HOURS:
        findings.faults.append(
            f"{raw.source}: has more than {MOST_HOURS:,} hours (200 years); keep fewer weather years"
        )
        findings.raise_faults()
    wanted = {squashed(name) for name in TIME_HEADERS}
    headers = [header for header in raw.cells if squashed(header) in wanted]
    if not headers or not raw.row_places:
        return raw, None
    first = raw.cells[headers[0]][0]
    if (
        len(headers) == 1
        and not _is_stamp(first)
        and (squashed(headers[0]) == "hour" or str(first).strip() in ("0", "1"))
    ):
        return replace(raw, cells={"hour" if h in headers else h: cells for h, cells in raw.cells.items()}), None
    rest = {header: cells for header, cells in raw.cells.items() if header not in headers}
    stamped = _one_time_column(raw, headers)
    times = _read_times(stamped, headers[0], findings)
    return replace(raw, cells={"hour": list(range(1, len(raw.row_places) + 1)), **rest}), times[0] if times else None


def _is_stamp(cell: object) -> bool:
    return isinstance(cell, datetime) or sum(str(cell).strip().count(mark) for mark in "-/.: T") >= 2


def _one_time_column(raw: RawTable, headers: list[str]) -> RawTable:
    """A date column beside a time of day, or beside an hour counted from 0 or 1."""
    if len(headers) == 1:
        return raw
    dates, clocks = sorted((raw.cells[header] for header in headers[:2]), key=lambda cells: -len(str(cells[0])))
    if ":" in str(dates[0]) and len(set(map(str, dates))) == len(dates):
        return replace(raw, cells={headers[0]: dates})  # whole timestamps, with a counter beside them
    first = 0 if any(str(clock).strip() in ("0", "0.0", "00") for clock in clocks) else 1

    def clock_text(clock: object) -> str:
        text = str(clock).strip().removesuffix(".0")
        return (
            f"{int(text) - first:02}:00" if text.isascii() and text.isdigit() and not isinstance(clock, time) else text
        )

    days = [date.date() if isinstance(date, datetime) else date for date in dates]
    return replace(
        raw, cells={headers[0]: [f"{day} {clock_text(clock)}" for day, clock in zip(days, clocks, strict=True)]}
    )


def _read_times(raw: RawTable, header: str, findings: Findings) -> list[datetime]:
    """Where the dates could be day first or month first, only one reading runs hour after hour."""
    known, attempts = is_day_first(raw.cells[header]), []
    for day_first in (False, True) if known is None else (known,):
        trial = Findings()
        times = parse_times(raw, header, trial, day_first)
        trial.faults += [
            f"{raw.place(row, header)}: a value is required" for row, c in enumerate(raw.cells[header]) if is_blank(c)
        ]
        present = [stamp for stamp in times if stamp]
        trial.faults += [] if trial.faults else _steps_at_fault(raw, header, present)
        if not trial.faults:
            return present
        attempts.append(trial.faults)
    findings.faults += min(attempts, key=len)[:5]
    return []


def _steps_at_fault(raw: RawTable, header: str, times: list[datetime]) -> list[str]:
    faults = []
    for row in range(1, len(times)):
        before, now = times[row - 1], times[row]
        step = timedelta(minutes=round((now - before).total_seconds() / 60))  # spreadsheets drift by a second
        if step != _HOUR and not _is_calendar_step(before, step):
            advice = (
                "average it to hours" if timedelta(0) < step < _HOUR else "each row must be one hour after the last"
            )
            faults.append(f"{raw.place(row, header)}: {now} follows {before}; {advice}")
    return faults


def _is_calendar_step(before: datetime, step: timedelta) -> bool:
    """A leap day left out, or local time skipping or repeating an hour on a weekend night of spring or autumn."""
    following = before + _HOUR
    if step == 25 * _HOUR and (following.month, following.day, following.hour) in ((2, 29, 0), (2, 29, 1)):
        return True
    at_night = following.weekday() == 6 and following.hour <= 4 and following.month in (3, 4, 9, 10, 11)
    return before.tzinfo is None and at_night and step in (timedelta(0), 2 * _HOUR)
