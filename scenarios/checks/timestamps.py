"""Dates and times in the usual spellings. A form that could mean two dates is refused."""

import re
from datetime import datetime, timedelta

from dateutil import parser

from scenarios.checks.cells import RawTable, is_blank
from scenarios.errors import Findings

_SHORT_DATE = re.compile(r"\s*(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d{2})\b")
_END_OF_DAY = re.compile(r"(?<=[ T])24:00(:00)?")
_SERIAL, _SERIAL_ZERO = re.compile(r"[2-7]\d{4}([.,]\d+)?"), datetime(1899, 12, 30)  # a spreadsheet's day count
_TWO_DEFAULTS = (datetime(2000, 1, 1), datetime(2004, 3, 3))


def parse_times(raw: RawTable, header: str, findings: Findings, day_first: bool | None = None) -> list[datetime | None]:
    """None for a blank or a fault."""
    day_first = is_day_first(raw.cells[header]) if day_first is None else day_first
    times: list[datetime | None] = []
    for row, cell in enumerate(raw.cells[header]):
        try:
            times.append(None if is_blank(cell) else _parse(cell, day_first))
        except (ValueError, OverflowError) as error:
            reason = str(error) if isinstance(error, _Ambiguous) else f"expected a date and time, found '{cell}'"
            findings.faults.append(f"{raw.place(row, header)}: {reason}")
            times.append(None)
    if len({time.tzinfo is None for time in times if time}) > 1:
        findings.faults.append(f"{raw.source}, column {header}: some times have a UTC offset and some have none")
    return times


def is_day_first(cells: list[object]) -> bool | None:
    """From dates such as 13/01/2024, or from dots between the parts; None if nothing tells."""
    dates = [match for cell in cells if (match := _SHORT_DATE.match(str(cell)))]
    day_first, month_first = (any(int(date[part]) > 12 for date in dates) for part in (1, 3))
    if day_first != month_first:
        return day_first
    return True if dates and not day_first and all(date[2] == "." for date in dates) else None


class _Ambiguous(ValueError):
    pass


def _parse(cell: object, day_first: bool | None) -> datetime:
    if isinstance(cell, datetime):
        return cell
    if _SERIAL.fullmatch(str(cell).strip()):
        return _SERIAL_ZERO + timedelta(seconds=round(float(str(cell).replace(",", ".")) * 86400))
    text, past_midnight = _END_OF_DAY.subn("00:00", str(cell).strip())
    short = _SHORT_DATE.match(text)
    if short and day_first is None and int(short[1]) != int(short[3]):
        raise _Ambiguous(f"'{cell}' could be day first or month first; write dates as 2024-01-31")
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        # The parser fills what is missing from a default, so a date must come out the same under two.
        time, again = (
            parser.parse(text, default=default, dayfirst=bool(short and day_first)) for default in _TWO_DEFAULTS
        )
        if time != again:
            raise
    return time + timedelta(days=past_midnight)
