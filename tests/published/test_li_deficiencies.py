"""Li's appendices C and D: delivery points, station transformers and factor analysis."""

import pandas as pd
import pytest

import planner
from reliability.factors import StationRisk
from scenarios.case import loads_of
from scenarios.stations import Station
from tests.published.tables import published, scenario
from tests.support import SHARED, needs_shared

pytestmark = needs_shared

KEYS = {"EENS": "eens_mwh_per_yr", "SAIFI": "saifi_enlc_per_yr", "SAIDI": "saidi_h_per_yr", "DPUI": "dpui_min_per_yr"}
ROUNDED_RATES_MWH = 1e-4  # the reference uses rounded outage rates, which tells only in the deepest outages
FACTORS = {"base": "total", "generation_only": "generation", "transmission_only": "transmission"}


def li_case(folder, system, *lines):
    """With the stepped load. The modified systems have every unit doubled."""
    base = "rbts" if "RBTS" in system else "rts79"
    units = planner.load_case(base).generators.query("capacity_mw > 0")["name"] if system.startswith("M") else []
    twins = ", ".join(f'{{name = "{name}b", like = "{name}"}}' for name in units)
    return scenario(folder, f'base = "{base}"', "load_step_pu = 0.05", f"generators = [{twins}]", *lines)


@pytest.mark.parametrize("system", ["RBTS", "RTS"])
def test_stations_by_formula_from_the_printed_base(tmp_path, system):
    loads, data = loads_of(li_case(tmp_path, system)), pd.read_csv(SHARED / "data/li/station_transformers.csv")
    rows = published("li/tc_station", system=system, index=["SAIFI", "SAIDI", "DPUI"])
    base = rows[rows["case"] == "base"].set_index(["bus", "index"])["recomputed"]
    for row in rows[rows["case"].str.startswith("hybrid")].itertuples():
        own = data.set_index("data_set").loc[row.case[8:] or "base"]
        risk = StationRisk.of(
            Station(int(row.case[7]), own["failures_per_year"], own["mttr_h"]), loads.shapes.mean(), 8760
        )
        added = {"SAIFI": risk.events, "SAIDI": risk.hours, "DPUI": 60 * risk.energy_mwh}[row.index]
        # The thesis rounds each unavailability to three digits, which alone moves the addition by up to 1 %.
        expected = row.recomputed if isinstance(row.note, str) else row.value
        assert abs(base[row.bus, row.index] + added - expected) <= 5e-4 * expected + 0.01 * added


@pytest.mark.parametrize("order", ["priority_2", "priority_3", "priority_4"])
def test_priority_orders(tmp_path, order):
    points = pd.read_csv(SHARED / "data/li/delivery_points.csv").query("system == 'RBTS'")
    buses = ", ".join(
        f"{{bus = {bus}, priority = {rank}}}" for bus, rank in zip(points["bus"], points[order], strict=True)
    )
    result = planner.assess(
        li_case(tmp_path, "RBTS", f"buses = [{buses}]"), method="sampling", load_blocks=2, samples=100_000
    )
    groups = result.delivery_points.query("voltage_class == 'all'").set_index("supply_type")
    for row in published("li/tc_priority", system="RBTS", case=order, index=list(KEYS)).itertuples():
        ours, key = groups.loc["all" if row.bus == "system" else row.bus], KEYS[row.index]
        tolerance = 0.07 if row.bus in ("all", "system") else 0.16
        assert abs(ours[key] - row.value) <= tolerance * row.value + 3 * ours[f"{key}_stderr"]


@pytest.mark.parametrize(("system", "base_tolerance"), [("RBTS", 0.07), ("MRBTS", 0.03), ("MRTS", 0.05)])
def test_factor_analysis(tmp_path, system, base_tolerance):
    rows, case = (
        published(f"li/td_{system.lower()}_def", case=list(FACTORS), index="EENS").dropna(subset="value"),
        li_case(tmp_path, system),
    )
    peaks = [case.peak_load_mw * scale for scale in sorted(set(rows["load_scale"]))[::2]]
    found = planner.diagnose(case, peak=peaks[0], peaks=peaks, load_blocks=2, samples=40_000).factors
    found = found[found["bus"].isna()].set_index([found["peak_mw"][found["bus"].isna()].round(3), "factor"])
    compared = 0
    for row in rows.itertuples():
        key = (round(case.peak_load_mw * row.load_scale, 3), FACTORS[row.case])
        if key in found.index:
            value, stderr = found.loc[key, ["eens_mwh_per_yr", "eens_mwh_per_yr_stderr"]]
            slack = base_tolerance * row.value if row.case == "base" else max(0.07 * row.value, 4 * row.eens_std_error)
            assert abs(value - row.value) <= slack + 3 * stderr, key
            assert (
                abs(value - row.recomputed)
                <= (0.03 if system == "MRTS" else 0.01) * row.recomputed + 3.5 * stderr + ROUNDED_RATES_MWH
            ), key
            compared += 1
    assert compared >= 8
