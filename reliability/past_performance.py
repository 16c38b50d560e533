"""Delivery-point performance from records, as the Canadian Electricity Association defines it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from scenarios.delivery_points import group_members

SUSTAINED_MIN = 1.0


def performance(log: pd.DataFrame, points: pd.DataFrame, years: Sequence[int], peak_mw: float) -> list[dict[str, Any]]:
    """Yearly means over these years, for each group. A point with no interruption still counts.

    An interruption belongs to the year in which it began. SARI is NaN where there was none.
    """
    first, last = points["first_year"].fillna(-np.inf), points["last_year"].fillna(np.inf)
    years_in_service = sum(((first <= year) & (year <= last)).to_numpy(dtype=int) for year in years)
    log, rows = log[log["year"].isin(years)], []
    for (supply_type, voltage_class), members in group_members(
        list(points["supply_type"]), points["base_kv"].to_numpy()
    ).items():
        point_years = int(np.sum(years_in_service * members))
        own = log[log["point"].isin(points.index[members])]
        sustained = own[own["duration_min"] >= SUSTAINED_MIN]
        hours, per_point = sustained["duration_min"].sum() / 60, 1 / point_years if point_years else np.nan
        rows.append(
            {
                "supply_type": supply_type,
                "voltage_class": voltage_class,
                "points": point_years / len(years),
                "interruptions": len(sustained),
                "saifi_per_yr": len(sustained) * per_point,
                "saidi_h_per_yr": hours * per_point,
                "sari_h": hours / len(sustained) if len(sustained) else np.nan,
                "dpui_min_per_yr": 60 * sustained["energy_mwh"].sum(skipna=False) / peak_mw / len(years),
                "momentary_per_yr": (len(own) - len(sustained)) * per_point,
            }
        )
    return rows
