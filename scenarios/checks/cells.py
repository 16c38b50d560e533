"""Parse one raw table against its schema: headers, types and ranges."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import inf, isinf, isnan, nan
from typing import Any, SupportsIndex

import numpy as np
import pandas as pd

from scenarios.checks.numbers import decimal_mark_of, read_number
from scenarios.errors import Findings, closest
from scenarios.schema import Column, Table

_NOT_GIVEN = ("na", "n/a", "null", "none", "-", "\u2013", "\u2014")
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
MISSPELLING_LIKENESS = 0.8


@dataclass
class RawTable:
    """Cells as a reader found them, and where, so that a fault can name its place."""

    source: str
    cells: dict[str, list[object]]  # by header
    row_places: list[str]
    decimal_mark: str | None = "."  # None when nothing in the table shows it
    warnings: list[str] = field(default_factory=list)
    comma_separated: bool = False  # then a point cannot well be anything but the decimal mark

    def place(self, row: SupportsIndex, column: str) -> str:
        return f"{self.row_places[row]}, column {column}"

    @classmethod
    def from_frame(cls, source: str, frame: pd.DataFrame) -> "RawTable":
        cells = {str(header): frame[header].tolist() for header in frame.columns}
        return cls(source, cells, [f"{source}, row {row + 1}" for row in range(len(frame))])


def is_blank(cell: object) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or cell is pd.NA or cell is pd.NaT or (isinstance(cell, float) and isnan(cell))


def plain_header(header: str) -> str:
    """`Peak load (MW)` becomes `peak_load_mw`."""
    return re.sub(r"[\W_]+", "_", header.replace("%", " percent").lower()).strip("_")


def squashed(header: str) -> str:
    return plain_header(header).replace("_", "")


def as_text(cell: object) -> str:
    """A cell as a name. Spreadsheets turn bus 1 into 1.0, which is still bus 1."""
    text = unicodedata.normalize("NFC", str(cell).strip().strip("\u200b\ufeff"))
    return text[:-2] if re.fullmatch(r"\d+[.,]0", text) else text


def parse_table(raw: RawTable, table: Table, findings: Findings) -> pd.DataFrame:
    """The table with every known column typed and filled, and unknown ones kept after them."""
    findings.warnings += raw.warnings
    headers = _match_headers(raw, table, findings)
    unknown = [header for header in raw.cells if header not in headers.values()]
    parsed: dict[str, Sequence[object]] = {}
    for column in table.columns:
        if column.name in headers:
            parsed[column.name] = parse_column(raw, headers[column.name], column, findings)
        else:
            _report_absent(raw, column, unknown, findings)
            parsed[column.name] = [column.default] * len(raw.row_places)
    typed = {column.name: _typed(parsed[column.name], column) for column in table.columns}
    return pd.DataFrame(typed | {header: raw.cells[header] for header in unknown})


def _typed(values: Sequence[object], column: Column) -> "pd.Series | np.ndarray":
    if column.kind == "text":
        return pd.Series(values, dtype=object)
    return np.array(values, dtype=float if column.kind == "number" else bool)


def _match_headers(raw: RawTable, table: Table, findings: Findings) -> dict[str, str]:
    """For each known column that is present, the header it goes by."""
    matched: dict[str, str] = {}
    known = {squashed(name): name for name in table.column_names}
    for header in raw.cells:
        name = known.get(squashed(header)) or known.get(re.sub(r"k(w|wh|var)$", r"m\1", squashed(header)))
        if name is None:
            continue
        if name in matched:
            findings.faults.append(f"{raw.source}: columns {matched[name]} and {header} both give {name}")
        matched[name] = header
    return matched


def _report_absent(raw: RawTable, column: Column, unknown: list[str], findings: Findings) -> None:
    lookalike = closest(column.name, unknown, MISSPELLING_LIKENESS)
    if column.required:
        found = f" (is '{lookalike}' a misspelling of it?)" if lookalike else ""
        findings.faults.append(f"{raw.source}: the required column {column.name} is missing{found}")
    elif lookalike:
        findings.warnings.append(f"{raw.source}: column '{lookalike}' is not used; did you mean {column.name}?")


def parse_column(raw: RawTable, header: str, column: Column, findings: Findings) -> list[object]:
    in_kilo = re.search(r"k(w|wh|var)$", squashed(header)) and not column.name.endswith(("_per_kwh", "_per_kw"))
    per_mw = 1000.0 if in_kilo and (header != column.name or re.search(r"_kw$", plain_header(header))) else 1.0
    if in_kilo and "_per_" in column.name:  # a price per kWh is a thousand times that per MWh
        per_mw = 1 / per_mw
    column = replace(column, low=column.low * per_mw, high=column.high * per_mw)
    mark = raw.decimal_mark if column.kind != "number" else _decimal_mark(raw, header)
    numbers = _clean_numbers(raw.cells[header], column) if column.kind == "number" and mark == "." else None
    if numbers is not None:
        return list(np.where(np.isnan(numbers), column.default, numbers / per_mw).tolist())
    values: list[object] = []
    for row, cell in enumerate(raw.cells[header]):
        try:
            values.append(_parse_cell(cell, column, per_mw, mark))
        except ValueError as error:
            findings.faults.append(f"{raw.place(row, header)}: {error}")
            values.append(column.default)
    return values


def _decimal_mark(raw: RawTable, header: str) -> str | None:
    """The table's, else the column's own."""
    cells = raw.cells[header]
    if raw.decimal_mark or (own := decimal_mark_of([cells])):
        return raw.decimal_mark or own
    return "." if raw.comma_separated and not any("," in str(cell) for cell in cells) else None


def _clean_numbers(cells: list[Any], column: Column) -> np.ndarray | None:
    """A whole column at once, if no cell of it needs a closer look."""
    kinds = set(map(type, cells))
    if not (kinds <= {float, int} or (kinds == {str} and not re.search(r"[^0-9eE.+\-]", "".join(cells)))):
        return None
    blank = np.array([cell == "" for cell in cells]) if kinds == {str} and not column.required and "" in cells else None
    try:
        numbers = np.array(cells if blank is None else [cell for cell in cells if cell], dtype=float)
    except (ValueError, OverflowError):
        return None
    above = numbers > column.low if column.above_low else numbers >= column.low
    if not (np.isfinite(numbers) & above & (numbers <= column.high)).all():
        return None
    if blank is not None:
        given, numbers = numbers, np.full(len(cells), np.nan)
        numbers[~blank] = given
    return numbers


def _parse_cell(cell: object, column: Column, per_mw: float, mark: str | None) -> object:
    if is_blank(cell) or (column.kind == "number" and not column.required and str(cell).strip().lower() in _NOT_GIVEN):
        if column.required:
            raise ValueError("a value is required")
        return column.default
    if column.kind == "number":
        return _parse_number(cell, column, mark) / per_mw
    if isinstance(cell, list | dict):
        raise ValueError(f"expected one value, found {cell!r}")
    text = as_text(cell)
    if column.kind == "flag":
        if text.lower() not in _FLAGS:
            raise ValueError(f"expected true or false, found '{text}'")
        return _FLAGS[text.lower()]
    if column.choices and text.lower() not in column.choices:
        raise ValueError(f"expected one of {', '.join(column.choices)}, found '{text}'")
    return text.lower() if column.choices else text


def _parse_number(cell: object, column: Column, mark: str | None) -> float:
    is_number = isinstance(cell, int | float | np.number) and not isinstance(cell, bool)
    value = read_number(str(cell), "." if is_number else mark) if is_number or isinstance(cell, str) else nan
    if str(cell).rstrip().endswith("%") and not column.name.endswith("_percent"):
        is_share = column.high == 1 or column.name.endswith("_pu")
        value = value / 100 if is_share else nan
    if isnan(value):
        raise ValueError(f"expected a number, found '{cell}'")
    if isinf(value) and not column.may_be_infinite:
        raise ValueError(f"expected a finite number, found '{cell}'")
    if value < column.low or value > column.high or (column.above_low and value == column.low):
        raise ValueError(f"must be {_range_in_words(column)}, found {value:g}{_advice(value, column)}")
    return value


def _range_in_words(column: Column) -> str:
    floor = f"above {column.low:g}" if column.above_low else f"at least {column.low:g}"
    return floor if column.high == inf else f"{floor} and at most {column.high:g}"


def _advice(value: float, column: Column) -> str:
    if column.high == 1 and 1 < value <= 100:
        return f" (for {value:g} %, write {value / 100:g})"
    if column.may_be_infinite and value == 0:
        return " (for no limit, write inf)"
    return ""
