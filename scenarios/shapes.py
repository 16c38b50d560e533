"""The bundled hourly load shapes: 52 weeks from a Monday, built from weekly, daily and hourly factors."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_FOLDER = Path(__file__).resolve().parent / "data" / "shapes"
_HOURS = np.arange(1, 52 * 168 + 1)


@cache
def _factors(name: str) -> dict[str, Any]:
    return tomllib.loads((_FOLDER / f"{name}.toml").read_text(encoding="utf-8"))


def _seasons() -> list[str]:
    weeks_of = _factors("ieee")["season_weeks"]
    return [next(season for season, weeks in weeks_of.items() if week in weeks) for week in range(1, 53)]


def ieee_load() -> pd.DataFrame:
    factors, days = _factors("ieee"), []
    for season, week_percent in zip(_seasons(), factors["weekly_percent"], strict=True):
        for day, day_percent in enumerate(factors["daily_percent"]):
            hourly = factors["hourly_percent"][f"{season}_{'weekday' if day < 5 else 'weekend'}"]
            days.append(np.array(hourly) * week_percent * day_percent / 1e6)
    return pd.DataFrame({"hour": _HOURS, "load_pu": np.concatenate(days).round(10)})


def sector_shapes() -> pd.DataFrame:
    """Huang's seven customer sectors, one column each."""
    shapes, seasons = {"hour": _HOURS}, _seasons()
    for sector, factors in _factors("sectors").items():
        weekly, daily = np.array(factors.get("weekly", [1] * 52)), np.array(factors.get("daily", [1] * 7))
        hourly = np.array([factors[season] for season in seasons])
        shapes[sector] = (weekly[:, None, None] * daily[:, None] * hourly[:, None, :]).ravel()
    return pd.DataFrame(shapes)
