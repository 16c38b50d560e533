"""The one type that every study returns."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from planner.output.records import flat_table, index_table, plain, records
from scenarios.case import Case
from scenarios.files.csv_tables import csv_text
from scenarios.files.output_folder import write_files
from scenarios.schema import FORMAT_VERSION

MAIN_FILES = ("report.html", "result.json")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The answer of a study. Each key of its JSON is also an attribute: `result.system`, `result.buses`.

    Lists of records are pandas tables, where an index takes a column for its value and others ending in
    `_stderr`, or `_lower` and `_upper`. Elsewhere an index is an `Estimate` or a `Bounded`.
    """

    command: str
    headline: str  # the answer in a sentence
    values: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    run: Mapping[str, Any]  # the options in force, `seconds` and `unsolved_states`
    notes: list[str]
    warnings: list[str]
    case: Case | None = None
    _more_files: Callable[[Path], dict[str, str]] | None = field(default=None)
    bulky: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # tables too long for the JSON and the report

    def __getitem__(self, key: str) -> Any:
        return {**self.values, **self.tables, **self.bulky, "run": self.run}[key]

    def __getattr__(self, name: str) -> Any:
        for part in ("values", "tables", "bulky"):
            if name in vars(self).get(part, ()):
                return vars(self)[part][name]
        raise AttributeError(f"this result has no '{name}'; `dir(result)` lists what it has")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.values, *self.tables, *self.bulky]

    def to_dict(self) -> dict[str, Any]:
        """The JSON object, as plain Python values."""
        tables = {name: records(table) for name, table in self.tables.items()}
        words = {"command": self.command, "headline": self.headline}
        remarks = {"notes": self.notes, "warnings": self.warnings, "run": self.run}
        return plain({"format_version": FORMAT_VERSION, **words, **self.values, **tables, **remarks})

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=1, allow_nan=False)

    def to_html(self) -> str:
        """The self-contained report."""
        from planner.output.report import report_html

        return report_html(self)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables as CSV, `result.json` and `report.html`. No file of yours is ever replaced."""
        tables = {name: index_table(values) for name, values in self.values.items() if name in ("system", "check")}
        files = {
            f"{name}.csv": csv_text(flat_table(table))
            for name, table in {**tables, **self.tables, **self.bulky}.items()
        }
        files |= {"result.json": self.to_json() + "\n", "report.html": self.to_html()}
        write_files(Path(folder), files | (self._more_files(Path(folder)) if self._more_files else {}))

    def __str__(self) -> str:
        from planner.output.terminal import summary_text

        return summary_text(self)

    def _repr_html_(self) -> str:
        from planner.output.report import notebook_html

        return notebook_html(self)

    def __repr__(self) -> str:
        return f"<Result of {self.command}: {self.headline}>"
