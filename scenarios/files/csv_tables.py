"""One table to and from CSV."""

import csv
import io
import re
from collections.abc import Collection
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.checks.cells import RawTable, is_blank
from scenarios.errors import InputError
from scenarios.files.sheets import HEADER_SEARCH_ROWS, header_position, table_from_rows
from scenarios.files.text import read_text

DELIMITERS = ",;\t|"
# A spreadsheet runs a cell that starts like this, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_SIGNED_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def read_csv(path: Path, expected: Collection[str]) -> RawTable:
    """`expected` names columns that help to find the header. Rows are numbered as a spreadsheet shows them."""
    warnings: list[str] = []
    text = read_text(path, warnings)
    declared = re.match(r'"?sep=(.)"?[,;]*\r?\n', text, re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    delimiter = declared[1] if declared else max(DELIMITERS, key=lambda mark: _header_fit(text, mark, expected))
    reader = _reader(text, delimiter, strict=True)
    try:
        rows = list(enumerate(reader, 1))
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: is not valid CSV ({error}; is a quote left open?)") from None
    if "'" in text:
        rows = [(number, [_unguard(cell) for cell in row]) for number, row in rows]
    raw = table_from_rows(str(path), rows, expected)
    raw.warnings += warnings
    raw.comma_separated = delimiter == ","
    return raw


def _reader(text: str, delimiter: str, strict: bool) -> Any:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=strict, skipinitialspace=True)


def _header_fit(text: str, delimiter: str, expected: Collection[str]) -> tuple[int, int]:
    try:
        rows = list(enumerate(islice(_reader(text[:1_000_000], delimiter, strict=False), HEADER_SEARCH_ROWS)))
    except csv.Error:
        return -1, 0
    return header_position(rows, expected)[1]


def _unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _cell_text(cell: object) -> str:
    if is_blank(cell):
        return ""
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0")
    text = str(cell)
    return f"'{text}" if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text) else text


def csv_text(frame: pd.DataFrame) -> str:
    """The table as CSV that reads back the same and that no spreadsheet takes for formulas."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(_cell_text(header) for header in frame.columns)
    columns = [[_cell_text(cell) for cell in frame[header].tolist()] for header in frame.columns]
    writer.writerows(zip(*columns, strict=True))
    return buffer.getvalue()
