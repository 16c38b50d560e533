"""A case as a workbook, with one sheet for each table."""

import io
import warnings
import zipfile
from dataclasses import replace
from math import isinf
from pathlib import Path
from typing import Any

from scenarios.case import Case
from scenarios.checks.build import build_case
from scenarios.checks.cells import RawTable, is_blank, plain_header
from scenarios.errors import Findings, InputError
from scenarios.files.folder import table_named, written_tables
from scenarios.files.sheets import table_from_rows
from scenarios.files.text import LARGEST_FILE_BYTES, check_format_version, read_bytes
from scenarios.schema import FORMAT_VERSION, TABLES

ABOUT_SHEET = "about"
MOST_ROWS = 1_048_575


def read_workbook(path: Path) -> Case:
    findings, raw, notes = Findings(), dict[str, RawTable](), list[str]()
    for title, rows in _sheets(path).items():
        source = f"{path}, sheet {title}"
        if plain_header(title) == ABOUT_SHEET:
            entries = [row for _, row in rows if len(row) > 1]
            check_format_version(source, next((row[1] for row in entries if row[0] == "format_version"), 1))
            notes = [str(row[1]) for row in entries if row[0] == "note"]
        elif not all(is_blank(cell) for _, row in rows for cell in row) and (
            table := table_named(title, source, raw, findings)
        ):
            try:
                raw[table] = table_from_rows(source, rows, TABLES[table].headers)
            except InputError as error:
                findings.faults += error.faults
    findings.raise_faults()
    return replace(build_case(str(path), raw, findings, path.parent), name=path.stem, notes=tuple(notes))


def _sheets(path: Path) -> dict[str, list[tuple[int, list[object]]]]:
    """Formulas give their stored results. None is ever worked out."""
    content = read_bytes(path)
    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist()) > 2 * LARGEST_FILE_BYTES:
            raise InputError(
                f"{path}: unpacks to over {2 * LARGEST_FILE_BYTES // 10**6} MB; use a folder of CSV tables"
            )
        values, formulas = _cells(content, data_only=True), _cells(content, data_only=False)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways, from zip and XML errors on
        raise InputError(f"{path}: is not a readable .xlsx workbook ({error})") from None
    sheets = {}
    for title, rows in values.items():
        for row, written in zip(rows, formulas[title], strict=True):
            for cell, formula in zip(row, written, strict=True):
                if formula.data_type == "f" and cell.value is None and cell.data_type == "n":
                    raise InputError(
                        f"{path}, sheet {title}, cell {formula.coordinate}: is a formula with no stored result; "
                        "open and save the workbook in a spreadsheet program"
                    )
        width = max(map(len, rows), default=0)
        sheets[title] = [(n, [*map(_value, row), *[None] * (width - len(row))]) for n, row in enumerate(rows, 1)]
    return sheets


def _value(cell: Any) -> object:
    """A number shown as a percentage keeps its sign, so that 5 % is 5 in a percent column and 0.05 in a probability."""
    shown_as_percent = isinstance(cell.value, int | float) and "%" in (cell.number_format or "").split('"')[0]
    return f"{100 * cell.value:.15e}%" if shown_as_percent else cell.value


def _cells(content: bytes, data_only: bool) -> dict[str, list[Any]]:
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions that we do not read
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs store a wrong size
        return {sheet.title: list(sheet.iter_rows()) for sheet in book.worksheets}


def workbook_bytes(case: Case) -> bytes:
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    for name, frame in written_tables(case).items():
        if len(frame) > MOST_ROWS:
            raise InputError(f"{case.name}: the {name} table is too long for a worksheet; convert to a folder")
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for column, header in enumerate(frame.columns, 1):
            sheet.column_dimensions[openpyxl.utils.get_column_letter(column)].width = max(len(header) + 2, 9)
        for row in (list(frame.columns), *zip(*(frame[header].tolist() for header in frame.columns), strict=True)):
            sheet.append([_cell(sheet, value) for value in row])
    about = book.create_sheet(ABOUT_SHEET)
    for row in (("format_version", FORMAT_VERSION), *(("note", note) for note in case.notes)):
        about.append([_cell(about, value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _cell(sheet: Any, value: object) -> object:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if is_blank(value):
        return None
    if isinstance(value, int | float) and not isinf(value):
        return value
    if ILLEGAL_CHARACTERS_RE.search(str(value)):
        raise InputError(f"the text {value!r} holds a control character, which a workbook cannot")
    cell = WriteOnlyCell(sheet, str(value))
    cell.data_type = "s"  # or =1+1 would be stored as a formula
    return cell
