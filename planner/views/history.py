from functools import partial
from typing import Any

from planner.output.charts import BLUE, GREY, RED
from planner.output.labels import column_label
from planner.output.sections import Section
from planner.result import Result


def sections(result: Result) -> list[Section]:
    columns = ["year", "interruptions", "saifi_per_yr", "saidi_h_per_yr", "sari_h", "dpui_min_per_yr"]
    rolling = f"Rolling means over {result.run['window']} years"
    with_events = result.tables.get("with_excluded_events")
    return [
        Section("By supply type and voltage class", table=result.delivery_points, terminal_rows=20),
        Section("Year by year", "", _total(result.years), columns, partial(_chart, result), terminal_rows=30),
        Section(f"{rolling}, by last year", "", _total(result.rolling), columns, terminal_rows=30),
        Section("The same with the excluded events", "", None if with_events is None else _total(with_events), columns),
    ]


def _total(table: Any) -> Any:
    return table[(table["supply_type"] == "all") & (table["voltage_class"] == "all")]


def _chart(result: Result, figure: Any) -> None:
    for axes, index in zip(figure.subplots(1, 2), ("saifi_per_yr", "saidi_h_per_yr"), strict=True):
        axes.bar(_total(result.years)["year"], _total(result.years)[index], color=GREY, label="Each year")
        for name, colour, label in (
            ("rolling", BLUE, "Rolling mean"),
            ("with_excluded_events", RED, "With excluded events"),
        ):
            if name in result.tables and len(rows := _total(result.tables[name])):
                axes.plot(rows["year"], rows[index], color=colour, marker=".", label=label)
        axes.set_ylabel(column_label(index, result.run))
        axes.locator_params(axis="x", integer=True)
        axes.legend()
