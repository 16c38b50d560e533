"""A case as a folder of CSV tables."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd
import tomli_w

from scenarios.case import Case
from scenarios.checks.build import build_case
from scenarios.checks.cells import RawTable, is_blank, plain_header
from scenarios.errors import Findings, InputError, closest
from scenarios.files.csv_tables import csv_text, read_csv
from scenarios.files.text import read_toml
from scenarios.schema import FORMAT_VERSION, TABLES, Table

DESCRIPTION_FILE = "case.toml"


def read_folder(folder: Path) -> Case:
    description = read_toml(folder / DESCRIPTION_FILE) if (folder / DESCRIPTION_FILE).is_file() else {}
    notes = description.get("notes", [])
    if not isinstance(notes, list):
        raise InputError(f"{folder / DESCRIPTION_FILE}: notes must be a list of sentences")
    findings = Findings()
    raw = _read_tables(folder, findings)
    if not raw and not findings.faults:
        raise InputError(f"{folder}: is not a case; it has no buses.csv and generators.csv")
    findings.raise_faults()
    case = build_case(str(folder), raw, findings, folder)
    return replace(case, name=folder.resolve().name, notes=tuple(map(str, notes)))


def _read_tables(folder: Path, findings: Findings) -> dict[str, RawTable]:
    try:
        paths = sorted(path for path in folder.iterdir() if path.suffix.lower() in (".csv", ".tsv"))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror})") from None
    raw: dict[str, RawTable] = {}
    for path in (path for path in paths if not path.name.startswith((".", "~$"))):
        if table := table_named(path.stem, str(path), raw, findings):
            try:
                raw[table] = read_csv(path, TABLES[table].headers)
            except InputError as error:
                findings.faults += error.faults
    marks = {table.decimal_mark for table in raw.values()} - {None}
    for unmarked in (table for table in raw.values() if table.decimal_mark is None and len(marks) == 1):
        unmarked.decimal_mark = next(iter(marks))  # one folder is one person's work
    return raw


def table_named(title: str, source: str, found: Mapping[str, RawTable], findings: Findings) -> str | None:
    """The table that a file or sheet gives. Anything else is reported, never passed over in silence."""
    table = plain_header(title)
    if table in found:
        findings.faults.append(f"{source}: {found[table].source} already gives the {table} table")
    elif table in TABLES:
        return table
    elif meant := closest(table, TABLES, cutoff=0.8):
        findings.warnings.append(f"{source}: is not read; did you mean {meant}{'.csv' * source.endswith('.csv')}?")
    else:
        findings.warnings.append(f"{source}: is not read, as no table has that name")
    return None


def written_tables(case: Case) -> dict[str, pd.DataFrame]:
    tables = {name: without_idle_columns(frame, TABLES[name]) for name, frame in case.tables.items() if len(frame)}
    return {name: _in_kilo(frame, TABLES[name]) for name, frame in tables.items()} if case.in_kw else tables


def _in_kilo(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    powers = [name for name in table.column_names if name in frame and re.search(r"(?<!_per)_m(w|wh|var)$", name)]
    frame = frame.assign(**{name: [float(f"{1000 * mw:.15g}") for mw in frame[name]] for name in powers})
    return frame.rename(columns={name: re.sub(r"_m(w|wh|var)$", r"_k\1", name) for name in powers})


def folder_files(case: Case) -> dict[str, str]:
    """The text of each file of a folder that reads back as this case."""
    files = {f"{name}.csv": csv_text(frame) for name, frame in written_tables(case).items()}
    description = {"format_version": FORMAT_VERSION, **({"notes": list(case.notes)} if case.notes else {})}
    return files | {DESCRIPTION_FILE: tomli_w.dumps(description)}


def without_idle_columns(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    """The table without the optional columns that only repeat their default."""
    idle = [
        column.name
        for column in table.columns
        if not column.required and all(is_blank(cell) or cell == column.default for cell in frame[column.name])
    ]
    return frame.drop(columns=idle[1:] if len(idle) == len(table.columns) else idle)
