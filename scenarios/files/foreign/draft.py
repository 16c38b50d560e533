"""A case being put together from another tool's records."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import inf, isfinite
from typing import Any

import pandas as pd

from scenarios.case import Case
from scenarios.checks.build import build_case
from scenarios.checks.cells import RawTable
from scenarios.errors import Findings, InputError
from scenarios.schema import TABLES

SMALLEST_X_PU = 1e-5  # stands in for a branch of no reactance, such as a closed switch
NO_LIMIT_MVAR = 1e5


def rating(limit: float) -> float:
    """Several formats write zero for no limit."""
    return limit if limit != 0 else inf


class Draft:
    """Rows remember their place in the source, so the usual checks can point at it."""

    def __init__(self, source: str, origin: str) -> None:
        self.source, self.findings = source, Findings()
        self.notes, self.left_out = [f"Read from {origin}."], Counter[str]()
        self.series: dict[str, pd.DataFrame] = {}
        self._rows: dict[str, list[tuple[str, dict[str, Any]]]] = {table: [] for table in TABLES}
        self._buses: dict[str, dict[str, Any]] = {}
        self._isolated: set[str] = set()

    @contextmanager
    def reading(self, place: str) -> Iterator[None]:
        """Report a record that makes no sense at its place, and go on to the next."""
        try:
            yield
        except InputError as error:
            self.findings.faults += error.faults
        except KeyError as error:
            self.findings.faults.append(f"{place}: lacks or names an unknown {error}")
        except (ValueError, ArithmeticError, IndexError, TypeError, AttributeError) as error:
            self.findings.faults.append(f"{place}: cannot be read ({error})")

    def add_bus(self, place: str, bus: str, *, isolated: bool = False, **fields: Any) -> None:
        """An isolated bus is left out, with everything at it."""
        if isolated:
            self._isolated.add(bus)
            self.left_out["isolated buses"] += 1
        else:
            self._buses[bus] = {"bus": bus, "peak_load_mw": 0.0, **fields}
            self._rows["buses"].append((place, self._buses[bus]))

    def has_bus(self, bus: str) -> bool:
        return bus not in self._isolated

    def add_to_bus(self, place: str, bus: str, **amounts: float) -> None:
        if not all(map(isfinite, amounts.values())):
            raise InputError(f"{place}: has a load or shunt that is not a finite number")
        if bus in self._isolated:
            self.left_out["loads and shunts at isolated buses"] += any(amounts.values())
        elif bus not in self._buses:
            raise InputError(f"{place}: there is no bus {bus}")
        else:
            for column, amount in amounts.items():
                self._buses[bus][column] = self._buses[bus].get(column, 0.0) + amount

    def add(self, table: str, place: str, **row: Any) -> None:
        if not self._isolated.isdisjoint(row.get(column) for column in ("bus", "from_bus", "to_bus")):
            self.left_out[f"{table} at isolated buses"] += 1
            return
        # In a table a blank means the default; here a NaN is a value that the source has lost.
        lost = [name for name in ("r_pu", "b_pu", "tap", "shift_deg") if row.get(name) != row.get(name)]
        if lost:
            raise InputError(f"{place}: gives no number for {lost[0]}")
        if row.get("x_pu") == 0:
            row["x_pu"] = SMALLEST_X_PU
            self.note(f"A reactance of zero is taken as {SMALLEST_X_PU:g} pu.")
        if "shift_deg" in row:
            row["shift_deg"] = (
                row["shift_deg"] if abs(row["shift_deg"]) <= 180 else (row["shift_deg"] + 180) % 360 - 180
            )
        for column in ("q_min_mvar", "q_max_mvar"):
            if abs(row.get(column) or 0) == inf:
                row[column] = NO_LIMIT_MVAR if row[column] > 0 else -NO_LIMIT_MVAR
        self._rows[table].append((place, row))

    def add_link(self, place: str, forward_mw: float, backward_mw: float, **row: Any) -> None:
        self.note("DC links are lossless, and give no reactive power.")
        if forward_mw <= 0:
            row["from_bus"], row["to_bus"], forward_mw, backward_mw = row["to_bus"], row["from_bus"], backward_mw, 0.0
        if forward_mw <= 0:
            self.left_out["DC links of no capacity"] += 1
        else:
            self.add(
                "branches",
                place,
                dc_link=True,
                x_pu=1.0,
                rating_mw=forward_mw,
                reverse_rating_mw=max(backward_mw, 0),
                **row,
            )

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def finish(self, name: str) -> Case:
        self.findings.raise_faults()
        raw = {table: RawTable.from_frame(f"{self.source}, {table}", frame) for table, frame in self.series.items()}
        for table, entries in self._rows.items():
            if entries:
                columns = dict.fromkeys(column for _, row in entries for column in row)
                cells = {column: [row.get(column) for _, row in entries] for column in columns}
                raw[table] = RawTable(self.source, cells, [place for place, _ in entries])
        if +self.left_out:
            self.note(f"Left out: {'; '.join(f'{what} ({count})' for what, count in self.left_out.items() if count)}.")
        return replace(build_case(self.source, raw, self.findings), name=name, notes=(" ".join(self.notes),))
