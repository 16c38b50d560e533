"""A result laid out for reading. The terminal and the report both print these sections."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from math import isnan
from typing import TYPE_CHECKING, Any

import pandas as pd

from planner.output.labels import column_label
from planner.output.records import records
from planner.result import Result
from reliability.estimates import significant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Rows = Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    table: pd.DataFrame | Rows | None = None
    columns: Sequence[str] = ()  # those to show, where the table has them; all by default
    figure: Callable[["Figure"], None] | None = None  # draws itself; only the report calls it
    terminal_rows: int = 15  # 0 keeps the section out of the terminal


@dataclass(frozen=True)
class TextTable:
    headers: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    rows_left_out: int


def sections_of(result: Result) -> list[Section]:
    return import_module(f"planner.views.{result.command}").sections(result)


def text_table(section: Section, result: Result, most_rows: int) -> TextTable | None:
    table = section.table
    if table is None or not len(table):
        return None
    rows = records(table.head(most_rows)) if isinstance(table, pd.DataFrame) else table[:most_rows]
    columns = [name for name in section.columns or rows[0] if name in rows[0]]
    return TextTable(
        headers=[column_label(name, result.run) for name in columns],
        numeric=[not isinstance(rows[0][name], str | list | tuple | Mapping) for name in columns],
        rows=[[cell_text(row[name]) for name in columns] for row in rows],
        rows_left_out=len(table) - len(rows),
    )


def cell_text(cell: object) -> str:
    if cell is None or cell is pd.NA or (isinstance(cell, float) and isnan(cell)):
        return ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return significant(cell)
    if isinstance(cell, int):
        return str(cell) if abs(cell) < 3000 else f"{cell:,}"  # a year has no comma
    if isinstance(cell, Mapping):
        return "; ".join(f"{key}: {significant(value, 3)}" for key, value in cell.items())
    if isinstance(cell, list | tuple):
        return " + ".join(cell) or "(nothing out)"
    return str(cell)
