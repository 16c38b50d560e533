"""`wind fit` and `wind synth`: a model from a measured record, and series from a model."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from planner.options import names_in
from planner.result import Result
from planner.study import Call
from reliability.simulation.streams import DEFAULT_SEED
from reliability.simulation.weather import synthesise
from scenarios.errors import InputError, require_choice, require_number
from scenarios.files.output_folder import check_writable
from scenarios.schema import HOURS_PER_YEAR
from scenarios.wind.calendar import month_of
from scenarios.wind.model import MOST_STATES, MOST_TERMS, Arma, Chain, WindModel
from scenarios.wind.model_files import MODEL_FILE, model_text, read_model
from scenarios.wind.power_curve import DEFAULT_SHEAR, DEFAULT_SPEEDS_KMH, KMH_PER_UNIT, PowerCurve
from scenarios.wind.record import Record, read_power_curve, read_record
from scenarios.wind.statistics import describe

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
VALIDATION_YEARS = 1000
FEWEST_HOURS, DEFAULT_STATES, ANEMOMETER_HEIGHT_M = 100, 11, 10.0


def wind_fit(
    files: Source | Iterable[Source],
    *,
    model: str = "markov",
    states: int | None = None,
    order: str | Sequence[int] | None = None,
    transform: bool | None = None,
    column: str | None = None,
    unit: str | None = None,
    turbine: str | Sequence[float] | None = None,
    power_curve: str | os.PathLike[str] | None = None,
    hub_height: float | None = None,
    measured_height: float | None = None,
    shear: float | None = None,
    seed: int = DEFAULT_SEED,
    out: str | os.PathLike[str] | None = None,
) -> Result:
    """Fit a wind model to hourly speeds in CSV files, folders of them, or pandas tables. `out` saves it.

    `model` is "markov", a monthly chain on 11 or so many `states` of output, or "arma", of `order` such as "4,3"
    (by default the best of a few), with a `transform` of the distribution unless that is False.
    `turbine` gives the cut-in, rated and cut-out speeds in km/h, or `power_curve` a table. `hub_height` (m)
    raises the speeds from `measured_height` (10) by a power law of exponent `shear` (1/7).

    Gives `record`, `model`, the record as `series`, and the validation tables of `wind_synth`.
    """
    call = Call(wind_fit, {"out": out})
    _check_model_options(model, states, order, transform, seed)
    if out is not None:
        check_writable(Path(out), [MODEL_FILE])
    curve = _power_curve(turbine, power_curve, _hub_factor(hub_height, measured_height, shear))
    sources = [
        each if isinstance(each, pd.DataFrame) else Path(each)
        for each in ([files] if isinstance(files, str | os.PathLike | pd.DataFrame) else files)
    ]
    record = _record(call, sources, column, unit)
    power_pu, names = record.power_pu(curve), [each.name for each in sources if isinstance(each, Path)] or ["a table"]
    name = names[0] + (f" and {len(names) - 1} more" if len(names) > 1 else "")
    process = _process(record, power_pu, model, int(states or DEFAULT_STATES), _order(order), transform is not False)
    facts = _facts(record, power_pu)
    fitted = WindModel(
        curve, process, f"Fitted to {name}.", facts | describe(record.speed_kmh, power_pu, record.month, record.hour)
    )
    values, tables = _validation(call, fitted, int(seed))
    call.run |= {"case": name, "model": model, "seed": int(seed), "hub_factor": curve.hub_factor}
    call.note(
        f"The model is saved as {MODEL_FILE}{'' if out else ' by --out'}; a generator's wind_model column names that "
        "file."
    )
    columns = {"hour": np.arange(1, len(power_pu) + 1), "speed_kmh": record.speed_kmh, "power_pu": power_pu}
    call.bulky["series"] = pd.DataFrame({key: cells for key, cells in columns.items() if cells is not None})
    headline = (
        f"{facts['hours'] - facts['missing_hours']:,} hours of wind give a capacity factor of "
        f"{facts['mean_power_pu']:.3f}. {_verdict(values)}"
    )
    return call.finish(headline, values | {"record": facts}, tables, _ModelFile(fitted))


def wind_synth(
    model: str | os.PathLike[str],
    *,
    years: int = 1,
    seed: int = DEFAULT_SEED,
    out: str | os.PathLike[str] | None = None,
) -> Result:
    """Hourly `series` of 8760-hour years from a model file, its folder, or a bundled site.

    The tables `months`, `distribution`, `autocorrelation` and `hours` set a long synthetic run beside the record.
    The series is not in the JSON; `out` writes it as series.csv.
    """
    call = Call(wind_synth, {"out": out})
    require_number("--years", years, 1, 1000, whole=True)
    require_number("--seed", seed, 0, whole=True)
    site = read_model(str(model))
    power_pu, speed_kmh = (
        own[:, 0] for own in synthesise([site], np.ones((1, 1)), int(years) * HOURS_PER_YEAR, int(seed))
    )
    speeds = {"speed_kmh": speed_kmh.round(3)} if isinstance(site.process, Arma) else {}
    call.bulky["series"] = pd.DataFrame(
        {"hour": np.arange(1, len(power_pu) + 1), **speeds, "power_pu": power_pu.round(6)}
    )
    call.run |= {"case": Path(model).name, "years": int(years), "seed": int(seed)}
    values, tables = _validation(call, site, int(seed))
    call.note(f"The series is written as series.csv{'' if out else ' by --out'}.")
    headline = (
        f"{int(years):,} synthetic year{'s have' if years > 1 else ' has'} a capacity factor of "
        f"{power_pu.mean():.3f}. {_verdict(values)}"
    )
    return call.finish(headline.strip(), values | {"mean_power_pu": float(power_pu.mean())}, tables)


class _ModelFile:
    def __init__(self, model: WindModel) -> None:
        self._model = model

    def __call__(self, folder: Path) -> dict[str, str]:
        return {MODEL_FILE: model_text(self._model)}


def _check_model_options(model: str, states: int | None, order: object, transform: bool | None, seed: int) -> None:
    require_choice("--model", model, ("markov", "arma"))
    require_number("--seed", seed, 0, whole=True)
    require_number("--states", DEFAULT_STATES if states is None else states, 2, MOST_STATES, whole=True)
    for option, value, needed in (
        ("states", states, "markov"),
        ("order", order, "arma"),
        ("transform", transform, "arma"),
    ):
        if value is not None and model != needed:
            raise InputError(f"--{option} needs --model {needed}")


def _numbers(option: str, given: str | Sequence[float], count: int, example: str) -> list[float]:
    try:
        numbers = [float(part) for part in names_in(given)]
    except (ValueError, TypeError):
        numbers = []
    if len(numbers) != count or not np.isfinite(numbers).all():
        raise InputError(f"{option} takes {count} numbers, such as {example}, not '{given}'")
    return numbers


def _order(order: str | Sequence[int] | None) -> tuple[int, int] | None:
    if order is None:
        return None
    p, q = _numbers("--order", order, 2, "4,3")
    require_number("--order: the AR terms", p, 1, MOST_TERMS, whole=True)
    require_number("--order: the MA terms", q, 0, MOST_TERMS, whole=True)
    return int(p), int(q)


def _hub_factor(hub_m: float | None, measured_m: float | None, shear: float | None) -> float:
    if hub_m is None:
        if (measured_m, shear) != (None, None):
            raise InputError("--measured-height and --shear need --hub-height")
        return 1.0
    require_number("--hub-height", hub_m, 5, 400)
    require_number("--measured-height", measured_m := ANEMOMETER_HEIGHT_M if measured_m is None else measured_m, 2, 400)
    require_number("--shear", shear := DEFAULT_SHEAR if shear is None else shear, 0, 0.4)
    return round(float((hub_m / measured_m) ** shear), 6)


def _power_curve(
    turbine: str | Sequence[float] | None, table: str | os.PathLike[str] | None, hub_factor: float
) -> PowerCurve:
    if table is not None:
        if turbine is not None:
            raise InputError("give --turbine or --power-curve, not both")
        return read_power_curve(Path(table), hub_factor)
    speeds_kmh = DEFAULT_SPEEDS_KMH if turbine is None else _numbers("--turbine", turbine, 3, "14.4,36,80")
    curve = PowerCurve(np.array(speeds_kmh), None, hub_factor)
    if curve.fault() or curve.speed_kmh[2] < 40:
        raise InputError(f"--turbine: {curve.fault() or 'the speeds are in km/h; multiply m/s by 3.6'}")
    return curve


def _record(call: Call, sources: list[Path | pd.DataFrame], column: str | None, unit: str | None) -> Record:
    if unit is not None:
        require_choice("--unit", unit, KMH_PER_UNIT)
    warnings: list[str] = []
    record = read_record(sources, column, unit, warnings)
    known = ~np.isnan(record.power_pu(PowerCurve(np.array(DEFAULT_SPEEDS_KMH))))
    if (known[1:] & known[:-1]).sum() < FEWEST_HOURS:
        raise InputError(f"the record has under {FEWEST_HOURS} hours that follow one another, too few to fit")
    thin = np.flatnonzero(np.bincount(record.month[known], minlength=12) < 200) + 1
    if len(thin):
        warnings.append(
            f"these months have few or no readings, and take the whole record's wind: {', '.join(map(str, thin))}"
        )
    for warning in warnings:
        call.warn(warning)
    return record


def _process(
    record: Record, power_pu: np.ndarray, model: str, states: int, order: tuple[int, int] | None, transform: bool
) -> Chain | Arma:
    from scenarios.wind.fitting import fit_arma, fit_chain  # SciPy's signal and statistics modules are slow to load

    if model == "markov":
        return fit_chain(power_pu, record.month, states)
    if record.speed_kmh is None or not np.nanstd(record.speed_kmh):
        raise InputError("--model arma needs wind speeds that vary")
    return fit_arma(record, order, transform)


def _facts(record: Record, power_pu: np.ndarray) -> dict[str, Any]:
    facts = {"hours": len(power_pu), "missing_hours": int(np.isnan(power_pu).sum())}
    speeds = (
        {}
        if record.speed_kmh is None
        else {"mean_speed_kmh": np.nanmean(record.speed_kmh), "sd_speed_kmh": np.nanstd(record.speed_kmh)}
    )
    return facts | {
        name: round(float(value), 6) for name, value in (speeds | {"mean_power_pu": np.nanmean(power_pu)}).items()
    }


def _validation(call: Call, site: WindModel, seed: int) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The fit is judged on what the model describes: output for a chain, and speed for an ARMA process."""
    clock, is_arma = np.arange(VALIDATION_YEARS * HOURS_PER_YEAR), isinstance(site.process, Arma)
    power_pu, speed_kmh = (own[:, 0] for own in synthesise([site], np.ones((1, 1)), len(clock), f"{seed} validation"))
    both = {
        "record": site.record,
        "synthetic": describe(speed_kmh if is_arma else None, power_pu, month_of(clock), clock % 24),
    }
    tables = {
        "months": _side_by_side(both, "monthly_", "month", np.arange(1, 13)),
        "distribution": _side_by_side(both, "distribution", "power_pu", np.linspace(0, 1, 11).round(1)),
        "autocorrelation": _side_by_side(both, "autocorrelation", "lag_h", np.arange(101)),
        "hours": _side_by_side(both, "hourly_", "hour", np.arange(24)),
    }
    values: dict[str, Any] = {"model": _described(site)}
    months = tables["months"]
    for quantity in (
        name for name in ("mean_power_pu", "mean_speed_kmh") if {f"{side}_{name}" for side in both} <= set(months)
    ):
        error = 100 * (months[f"synthetic_{quantity}"] / months[f"record_{quantity}"].where(lambda mean: mean > 0) - 1)
        months[f"{quantity.split('_')[1]}_error_percent"] = error
        values[f"largest_monthly_{quantity.split('_')[1]}_error_percent"] = float(error.abs().max())
    call.run["validation_years"] = VALIDATION_YEARS
    return values, tables


def _side_by_side(both: Mapping[str, Mapping[str, Any]], prefix: str, key: str, rows: np.ndarray) -> pd.DataFrame:
    table = pd.DataFrame({key: rows})
    for name in (name for name in both["synthetic"] if name.startswith(prefix)):
        for side, statistics in both.items():
            cells = statistics.get(name)
            if (
                isinstance(cells, list)
                and len(cells) == len(rows)
                and all(isinstance(cell, int | float) for cell in cells)
            ):
                table[f"{side}_{name.removeprefix(prefix)}".rstrip("_")] = np.array(cells, dtype=float)
    return table


def _described(site: WindModel) -> dict[str, Any]:
    if isinstance(site.process, Chain):
        return {"kind": "markov", "levels_pu": site.process.levels_pu.tolist()}
    return {
        "kind": "arma",
        "ar": site.process.ar.tolist(),
        "ma": site.process.ma.tolist(),
        "noise_sd": site.process.noise_sd,
    }


def _verdict(values: Mapping[str, Any]) -> str:
    errors = [
        f"{name} within {values[key]:.1f} %"
        for name in ("speed", "power")
        if (key := f"largest_monthly_{name}_error_percent") in values
    ]
    return f"The model keeps each month's mean {' and '.join(errors)} of the record." if errors else ""
