"""The parts of an assessment that only the analytical method has."""

from functools import partial
from typing import Any

from planner.output.charts import BLUE, ORANGE, plain_log_axis, ranked_bars
from planner.output.labels import column_label
from planner.output.sections import Section
from planner.result import Result


def exact_sections(result: Result) -> list[Section]:
    units = result.tables.get("units")
    unit_columns = [
        name
        for name in ("name", "capacity_mw", "energy_mwh_per_yr", "capacity_factor", "production_cost_per_yr")
        if units is not None and units[name].notna().any()
    ]
    return [
        Section(
            "Deterministic reserve rules",
            "Each rule asks for a reserve made of the largest or smallest unit, the installed capacity and the peak.",
            result.reserve_rules,
            ["rule", "required_mw", "reserve_mw", "met", "largest_peak_mw"],
            terminal_rows=7 * result.run["wellbeing"],
        ),
        Section(
            "Energy by unit, in loading order",
            "",
            units,
            unit_columns,
            partial(_unit_chart, result) if unit_columns else None,
            8,
        ),
        Section("Capacity outage table", "", result.outage_table, (), partial(_outage_chart, result), 10),
    ]


def _unit_chart(result: Result, figure: Any) -> None:
    index = "energy_mwh_per_yr"
    ranked_bars(figure.subplots(), result.units["name"], result.units, index, column_label(index, result.run))


def _outage_chart(result: Result, figure: Any) -> None:
    axes, table = figure.subplots(), result.outage_table
    axes.step(table["outage_mw"], table["cumulative_probability"], where="pre", color=BLUE)
    axes.axvline(
        table["available_mw"][0] + table["outage_mw"][0] - result.run["peak_mw"],
        color=ORANGE,
        linestyle="--",
        label="Reserve at peak",
    )
    axes.set(xlabel=column_label("outage_mw", result.run), ylabel="Probability of at least this outage", yscale="log")
    plain_log_axis(axes.yaxis)
    axes.legend()
