"""A digest of what a case says. It ignores defaults, so a column added by a later release does not change it."""

import hashlib

import pandas as pd

from scenarios.case import Case
from scenarios.schema import TABLES


def fingerprint(case: Case) -> dict[str, str]:
    """By table that has rows."""
    return {name: _digest(name, table) for name, table in case.tables.items() if len(table)}


def _digest(name: str, table: pd.DataFrame) -> str:
    defaults, digest = {column.name: column.default for column in TABLES[name].columns}, hashlib.sha256()
    for column in sorted(table.columns if TABLES[name].is_series else defaults):
        cells = table[column]
        if not (cells.isna() | (cells == defaults.get(column))).all():
            texts = (cell if isinstance(cell, str) else f"{float(cell):.12g}" for cell in cells)
            digest.update("\0".join([column, *texts, "\n"]).encode())
    return digest.hexdigest()[:16]
