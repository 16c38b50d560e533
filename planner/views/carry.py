from functools import partial
from typing import Any

from planner.output.charts import BLUE, GREEN, ORANGE, index_line, limit_line
from planner.output.labels import column_label, index_rows
from planner.output.records import records
from planner.output.sections import Section
from planner.output.units import unit_names
from planner.result import Result
from reliability.estimates import significant

_INDICES = ["lole_h_per_yr", "eens_mwh_per_yr", "healthy_probability", "spare_reserve_percent"]


def sections(result: Result) -> list[Section]:
    columns = list(dict.fromkeys([*result.targets["index"], *_INDICES]))
    targets = [row | {"index": column_label(row["index"], result.run)} for row in records(result.targets)]
    found = [
        Section("At that peak", table=index_rows(result.system, result.run)),
        Section("Each target alone", table=targets if len(targets) > 1 else None),
        Section("By peak load", "", result.peaks, ["peak_mw", *columns], partial(_peak_chart, result)),
    ]
    if "sizes" in result.tables:
        limit = f"{significant(result.health_benefit_limit_mw)} {unit_names('MW', result.run['in_kw'])}"
        text = (
            f"The health benefit limit is {limit}: if the peak follows the reserve rule, no size leaves better health."
        )
        shown = ["size_mw", "peak_mw", *["binding"] * (len(targets) > 1), *columns, "health_at_rule"]
        found.append(Section("With one more unit", text, result.sizes, shown, partial(_size_chart, result), 30))
    return found


def _peak_chart(result: Result, figure: Any) -> None:
    targets = result.targets
    for axes, row in zip(figure.subplots(1, len(targets), squeeze=False)[0], records(targets), strict=True):
        index_line(axes, result.peaks["peak_mw"], result.peaks, row["index"], color=BLUE, marker=".")
        limit_line(axes, row["limit"])
        axes.axvline(row["peak_mw"].value, color=ORANGE, linestyle=":", label="Largest peak")
        axes.set(xlabel=column_label("peak_mw", result.run), ylabel=column_label(row["index"], result.run))
    figure.axes[0].legend()


def _size_chart(result: Result, figure: Any) -> None:
    (peaks, health), table = figure.subplots(1, 2), result.sizes
    for column in [name for name in table.columns if name.endswith("_peak_mw")] or ["peak_mw"]:
        peaks.plot(table["size_mw"], table[column], marker=".", label=column.removesuffix("_peak_mw"))
    if len(peaks.lines) > 1:
        peaks.legend()
    health.plot(table["size_mw"], table["health_at_rule"], color=GREEN, marker=".")
    health.axvline(result.health_benefit_limit_mw, color=ORANGE, linestyle=":")
    for axes, column in ((peaks, "peak_mw"), (health, "health_at_rule")):
        axes.set(xlabel=column_label("size_mw", result.run), ylabel=column_label(column, result.run))
