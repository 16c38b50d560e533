from functools import partial
from typing import Any

from planner.output.charts import BLUE, ORANGE
from planner.output.sections import Section
from planner.result import Result

_MONTHLY = [
    f"{side}_{name}" for name in ("mean_power_pu", "sd_power_pu", "mean_speed_kmh") for side in ("record", "synthetic")
]
_CHARTS = {
    "Monthly mean and deviation": (
        "months",
        "Month",
        {"_mean_power_pu": "Mean output (pu)", "_sd_power_pu": "Deviation of output (pu)"},
    ),
    "Distribution": ("distribution", "Output (pu)", {"": "Share of hours"}),
    "Autocorrelation of output": ("autocorrelation", "Lag (h)", {"": "Autocorrelation"}),
    "Daily pattern": ("hours", "Hour of the day", {"_mean_power_pu": "Mean output (pu)"}),
}


def sections(result: Result) -> list[Section]:
    model = result.model
    terms = {
        name: ", ".join(f"{number:.4g}" for number in model.get(name, [])) or "none"
        for name in ("levels_pu", "ar", "ma")
    }
    text = f"A monthly Markov chain on the outputs {terms['levels_pu']} pu. It has no daily pattern."
    if model["kind"] == "arma":
        text = (
            f"ARMA, with AR terms {terms['ar']}; MA terms {terms['ma']}; and noise of deviation "
            f"{model['noise_sd']:.4g}."
        )
    found = [Section("The model", text)]
    if "record" in result.values:
        found.append(Section("The record", table=[result.record]))
    found.append(
        Section(
            f"By month, over {result.run['validation_years']} synthetic years", "", result.months, ["month", *_MONTHLY]
        )
    )
    return found + [
        Section(title, figure=partial(_chart, result, *chart), terminal_rows=0) for title, chart in _CHARTS.items()
    ]


def _chart(result: Result, name: str, x_label: str, panels: dict[str, str], figure: Any) -> None:
    figure.set_figheight(2.5)
    table = result.tables[name]
    for axes, (suffix, label) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        for side, colour in (("record", BLUE), ("synthetic", ORANGE)):
            if side + suffix in table:
                marker = "." if len(table) < 50 else ""
                axes.plot(table.iloc[:, 0], table[side + suffix], color=colour, marker=marker, label=side.capitalize())
        axes.set(xlabel=x_label, ylabel=label)
        axes.set_ylim(bottom=min(0, axes.get_ylim()[0]), top=1.1 * axes.get_ylim()[1])
    figure.axes[0].legend()
