from functools import partial
from typing import Any

import pandas as pd

from planner.output.charts import index_line, limit_line
from planner.output.labels import column_label
from planner.output.records import records
from planner.output.sections import Section
from planner.output.units import unit_names
from planner.result import Result
from reliability.estimates import significant

MOST_LINES = 10


def sections(result: Result) -> list[Section]:
    dates = [row | {"index": column_label(row["index"], result.run)} for row in records(result.dates)]
    indices = list(dict.fromkeys([*result.dates["index"], "lole_h_per_yr", "eens_mwh_per_yr"]))
    years, in_kw = result.years, result.run["in_kw"]
    first, last = (years.loc[pick(years["year"])] for pick in (pd.Series.idxmin, pd.Series.idxmax))
    growth = " to ".join(
        f"{significant(row['peak_mw'])} {unit_names('MW', in_kw)} in year {row['year']:.0f}" for row in (first, last)
    )
    text = (
        f"The peak goes from {growth}. A unit must be in service for the peak of its year. One with no year is not "
        "needed."
    )
    found = [
        Section(
            "In the order listed", text if len(result.additions) else "", result.additions, (), partial(_chart, result)
        ),
        Section("How long each target holds", table=dates, terminal_rows=20),
    ]
    if "cheapest" in result.tables:
        text = f"At a discount rate of {100 * result.run['discount_rate']:g} %."
        if "listed_present_cost" in result.values:
            text += f" The order listed would cost {significant(result.listed_present_cost)}."
        columns = ["year", "peak_mw", "units_added", *indices, "fixed_cost_per_yr", "production_cost_per_yr"]
        found += [
            Section("The cheapest sequence", text, result.cheapest),
            Section("The cheapest sequence, by year", "", result.cheapest_years, columns, terminal_rows=0),
        ]
    columns = ["units_added", "year", "peak_mw", *indices, "spare_reserve_percent", "met"]
    return [*found, Section("By year and units added", "", result.years, list(dict.fromkeys(columns)), terminal_rows=0)]


def _chart(result: Result, figure: Any) -> None:
    limits = dict(zip(result.dates["index"], result.dates["limit"], strict=True))
    for axes, (index, limit) in zip(figure.subplots(1, len(limits), squeeze=False)[0], limits.items(), strict=True):
        for count, rows in list(result.years.groupby("units_added"))[:MOST_LINES]:
            index_line(axes, rows["year"], rows, index, marker=".", label=f"{count} added")
        limit_line(axes, limit)
        axes.set(xlabel="Year", ylabel=column_label(index, result.run))
        axes.locator_params(axis="x", integer=True)
    figure.axes[0].legend()
