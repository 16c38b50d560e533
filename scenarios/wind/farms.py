"""The wind farms of a case: generators with a wind model, or whose turbines fail one by one."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.grid import grouped, in_name_order, is_farm
from scenarios.outage_data import outage_data
from scenarios.wind.model import WindModel
from scenarios.wind.model_files import model_from_rows, read_model


@dataclass(frozen=True, eq=False)
class Farm:
    name: str
    unit: int  # its place among the grid's units
    model: WindModel | None  # None where a series gives the wind
    turbines: int
    unavailability: float  # of each turbine
    mttr_h: float


@dataclass(frozen=True, eq=False)
class Farms:
    members: tuple[Farm, ...]
    correlation: Floats

    def __len__(self) -> int:
        return len(self.members)


def models_of(tables: Mapping[str, pd.DataFrame], names: set[str]) -> dict[str, WindModel]:
    own = grouped(tables["wind_models"], "model")
    return {
        name: model_from_rows(own[name], f"wind_models, {name}") if name in own else read_model(name) for name in names
    }


def build_farms(tables: Mapping[str, pd.DataFrame]) -> Farms:
    if not is_farm(tables["generators"]).any():
        return Farms((), np.zeros((0, 0)))
    units = in_name_order(tables["generators"]).reset_index(drop=True)
    units = units[is_farm(units)]
    models, members = models_of(tables, set(units["wind_model"]) - {""}), []
    for unit in units.itertuples():
        data, turbines = outage_data(unit), 1 if np.isnan(unit.turbines) else int(unit.turbines)
        outages = (data.unavailability, data.mttr_h) if data else (0.0, np.nan)
        members.append(Farm(unit.name, unit.Index, models.get(unit.wind_model), turbines, *outages))
    return Farms(tuple(members), site_correlation(tables["wind_correlation"], units))


def site_correlation(pairs: pd.DataFrame, farms: pd.DataFrame) -> Floats:
    """A pair that is not listed takes the row that names no farm; else 1 if the two share a model, and 0 if not."""
    model = farms["wind_model"].to_numpy()
    general = pairs["correlation"][pairs["farm_1"] == ""]
    matrix = (
        np.full((len(model),) * 2, float(general.iloc[0])) if len(general) else (model[:, None] == model).astype(float)
    )
    at = {name: index for index, name in enumerate(farms["name"])}
    for one, other, value in zip(pairs["farm_1"], pairs["farm_2"], pairs["correlation"], strict=True):
        if one in at and other in at:
            matrix[at[one], at[other]] = matrix[at[other], at[one]] = value
    matrix *= np.outer(model != "", model != "")
    np.fill_diagonal(matrix, 1)
    return matrix
