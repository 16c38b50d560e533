"""Indices between their three forms: objects, table columns and JSON."""

from collections.abc import Mapping, Sequence
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd

from reliability.estimates import Bounded, Estimate

_PARTS = ("_stderr", "_lower", "_upper")


def table_of(rows: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()) -> pd.DataFrame:
    """Rows as a table of plain numbers. `columns` names those of a table that has no rows."""
    if not rows:
        return pd.DataFrame(columns=list(columns))
    table = pd.DataFrame([_spread(row) for row in rows])
    ordered = dict.fromkeys(f"{name}{part}" for row in rows[:1] for name in row for part in ("", *_PARTS))
    return table[[name for name in ordered | dict.fromkeys(table.columns) if name in table]]


def _parts(index: Estimate | Bounded) -> dict[str, float]:
    return {part: number for part, number in vars(index).items() if number is not None}


def _spread(row: Mapping[str, Any]) -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for name, cell in row.items():
        if isinstance(cell, Estimate | Bounded):
            cells |= {name if part == "value" else f"{name}_{part}": number for part, number in _parts(cell).items()}
        else:
            cells[name] = cell
    return cells


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows, with each index's columns folded back into one object."""
    parts = {f"{column}{part}" for column in table.columns for part in _PARTS}
    rows = table.to_dict("records")
    return [{name: _fold(row, name) for name in row if name not in parts} for row in rows]


def _fold(row: Mapping[str, Any], name: str) -> Any:
    if f"{name}_stderr" in row:
        upper = row.get(f"{name}_upper")
        return Estimate(row[name], row[f"{name}_stderr"], None if pd.isna(upper) else upper)
    if f"{name}_lower" in row:
        return Bounded(row[name], row[f"{name}_lower"], row[f"{name}_upper"])
    return row[name]


def plain(value: Any) -> Any:
    """Fit for JSON. A number that is not finite becomes null."""
    if isinstance(value, Estimate | Bounded):
        return plain(_parts(value))
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if value is pd.NA or (isinstance(value, float) and not isfinite(value)) else value


def index_table(values: Mapping[str, Any], prefix: str = "") -> pd.DataFrame:
    """Named values as one row each, with nested names joined by dots."""
    parts = [
        index_table(value, f"{prefix}{name}.")
        if isinstance(value, Mapping)
        else pd.DataFrame(
            [
                {
                    "index": prefix + name,
                    **(_parts(value) if isinstance(value, Estimate | Bounded) else {"value": value}),
                }
            ],
            dtype=object,
        )
        for name, value in values.items()
    ]
    return pd.concat(parts, ignore_index=True)


def flat_table(table: pd.DataFrame) -> pd.DataFrame:
    """For CSV: a list becomes its items with spaces between, and a mapping `key=value` pairs."""

    def flat(cell: object) -> object:
        if isinstance(cell, Mapping):
            return "; ".join(f"{key}={value:.6g}" for key, value in cell.items())
        return " ".join(cell) if isinstance(cell, list | tuple) else cell

    return table.assign(**{name: table[name].map(flat) for name in table.columns if table[name].dtype == object})
