"""What the readers of pandapower and PyPSA networks share: records from pandas tables, and their names."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import pandas as pd

from scenarios.checks.cells import as_text, is_blank
from scenarios.outage_data import FAILURE_COLUMNS

Record = dict[str, Any]


def records_of(frame: pd.DataFrame) -> Iterator[tuple[Any, Record]]:
    """Each row's label, and the cells that are not blank."""
    for label, row in zip(frame.index, frame.to_dict("records"), strict=True):
        yield label, {column: cell for column, cell in row.items() if not is_blank(cell)}


def outage_fields(record: Record) -> Record:
    """Outage data that the user has added as extra columns, under our names."""
    return {column: record[column] for column in (*FAILURE_COLUMNS, "mttr_h") if column in record}


def distinct_names(wanted: Mapping[tuple[str, Hashable], object]) -> dict[tuple[str, Hashable], str]:
    """By (table, label): the name wanted if it is given and unique, else the table's name and the label."""
    texts = {key: "" if is_blank(name) else as_text(name) for key, name in wanted.items()}
    counts = Counter(texts.values())
    return {key: text if text and counts[text] == 1 else f"{key[0]}{key[1]}" for key, text in texts.items()}
