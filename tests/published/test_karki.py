"""Every row of every table in the reference folder. A row's `case` text says how to set it up."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

import planner
from scenarios.shapes import ieee_load
from tests.support import SHARED, needs_shared

pytestmark = [needs_shared, pytest.mark.filterwarnings("ignore::planner.StudyWarning")]

FILES = sorted((SHARED / "reference" / "karki").glob("*.csv"))
# The folder's README gives these parts of the set-up in words only.
SETUP = {
    "4.14": "dplvc", "4.15": "dplvc", "4.25": "dplvc", "4.16": "constant", "4.27": "constant",
    "5.5": "X=10", "5.6": "X=10", "5.8": "X=10", "5.9": "LOLE=10", "5.12": "LOLE=10",
    "5.14": "P_health=0.95", "5.16": "P_health=0.95", "6.8": "plan=P_scheme1", "6.10": "plan=P_scheme2",
    "6.12": "plan=P_scheme3", "6.15": "plan=S", "6.18": "plan=S_derated",
}  # fmt: skip
KEYS = {
    "LOLE": "lole_h_per_yr", "LOHE": "lohe_h_per_yr", "LOEE": "eens_mwh_per_yr", "UPM": "unserved_ppm",
    "SM": "severity_min_per_yr", "LOLP": "lolp", "P_risk": "lolp", "P_health": "healthy_probability",
    "P_margin": "marginal_probability", "X": "spare_reserve_percent", "F": "lolf_per_yr",
    "F_margin": "marginal_frequency_per_yr", "EINTDUR": "duration_h_per_event", "EENSPINT": "energy_mwh_per_event",
    "ELLPINT": "load_lost_mw_per_event", "ELLPYR": "load_lost_mw_per_yr", "IEAR": "iear_per_kwh",
    "EHDUR": "healthy_duration_h", "EMDUR": "marginal_duration_h",
}  # fmt: skip


@cache
def data(name):
    return pd.read_csv(SHARED / "data" / "karki" / f"{name}.csv", dtype={"unit_id": str}).rename(
        columns={"unit_id": "name"}
    )


def rows_of(name, column, value):
    return data(name)[data(name)[column] == value].drop(columns=column)


def number(text, name):
    found = re.search(rf"\b{name}=([\d.]+)", text)
    return float(found[1]) if found else None


def two_state(name, size_kw, rate):
    return pd.DataFrame({"name": name, "capacity_kw": [size_kw, 0], "probability": [1 - rate, rate]})


def unit_states(system, text):
    states = rows_of("unit_states", "system", system)
    if number(text, "units"):
        states = pd.concat([two_state(str(n), 270, number(text, "FOR")) for n in range(int(number(text, "units")))])
    if number(text, "added_kw"):
        states = pd.concat([states, two_state("added", number(text, "added_kw"), 0.05)])
    if plan := re.search(r"plan=(\w+)", text):
        states = pd.concat([states, rows_of("expansion_units", "plan", plan[1])])
    for names, state in re.findall(r"units? (\d(?: and \d)?) (in|out)", text):
        own = states["name"].isin(names.split(" and "))
        states = states.assign(
            probability=states["probability"].mask(own, (states["capacity_kw"] > 0) == (state == "in"))
        )
    return states.astype({"probability": float}).reset_index(drop=True)


def load_tables(text):
    if re.search("constant|annualized", text):
        return {}
    name = next((name for name in data("load_curves")["curve"].unique() if name in text), "sips_ldc")
    if "dplvc" in text:
        return {"daily_peaks": rows_of("load_curves", "curve", "sips_dplvc")}
    curve = rows_of("load_curves", "curve", name)
    if steps := re.search(r"in (\d+) steps", text):
        starts = np.arange(int(steps[1])) / int(steps[1])
        return {
            "load_steps": {"load_pu": np.interp(starts, curve["time_pu"], curve["load_pu"]), "probability": starts[1]}
        }
    return {"load_curve": curve}


@cache
def case_for(system, text, peak_kw):
    tables = {"buses": {"bus": [1], "peak_load_kw": peak_kw}}
    if re.search(r"\d years|analytical", text):
        units = rows_of("sequential_units", "system", system).assign(bus=1)
        damage = data("ccdf").rename(columns={"cost_dollar_per_kw": "cost_per_kw"})
        return planner.load_case(tables | {"generators": units, "load": ieee_load(), "damage_functions": damage})
    states = unit_states(system, text)
    units = states.groupby("name", as_index=False).max().drop(columns="probability").assign(bus=1)
    if "plan=" in text:
        listed = units["name"].astype(int) > 3 + (number(text, "units_added") or 0)
        tables |= {"candidates": units[listed], "forecast": rows_of("peak_forecast", "system", system[0])}
        tables["forecast"], units = tables["forecast"].rename(columns={"peak_load_kw": "peak_kw"}), units[~listed]
    extras = {
        "lfu": ("load_uncertainty", rows_of("load_forecast_uncertainty", "system", system)),
        "maintenance": ("maintenance", rows_of("maintenance", "system", system)),
        "energy limited": (
            "energy_limits",
            data("energy_limit").rename(columns={"prob_at_least": "probability_at_least"}),
        ),
    }
    tables |= dict(table for word, table in extras.items() if word in text)
    return planner.load_case(tables | load_tables(text) | {"generators": units, "unit_states": states})


@cache
def assessed(system, text, peak_kw):
    case = case_for(system, text, peak_kw)
    if re.search(r"\d years", text):
        return planner.assess(case, years=10_000, wellbeing=True, progress=False)
    well_being = {} if "energy limited" in text else {"wellbeing": True, "contingencies": case.generators["name"]}
    return planner.assess(case, method="analytical", convention="karki", **well_being)


def key_of(index, unit):
    return KEYS[index].replace("_h_", "_d_") if unit == "d/yr" else KEYS[index]


def target_in(text):
    index, limit, unit = re.search(rf"\b({'|'.join(KEYS)})<?=([\d.]+) ?([\w/]*)", text).groups()
    return f"{key_of(index, unit)}={limit}{'kWh' * unit.startswith('kWh')}"


@cache
def dates(system, text):
    return planner.expand(case_for(system, text, 1000), target=target_in(text), progress=False).dates


def ours(row):
    text = "; ".join(filter(None, [re.sub(r"\d+ years", "0 years", row.case), SETUP.get(row.table)]))
    peak_kw, per_mw = 1000 if np.isnan(row.peak_load_kw) else row.peak_load_kw, 1000 if row.unit[:2] == "kW" else 1
    if row.index == "PLCC":
        found = planner.carry(
            case_for(row.system, text, 1000), target=target_in(text), convention="karki", peaks=[1], progress=False
        )
        return 1000 * found.peak_mw.value
    if row.index.startswith("year_of_addition"):
        table = dates(row.system, text)
        return table["last_year_met"].fillna(0).iloc[min(int(row.index[-1]), len(table)) - 1]
    result = assessed(row.system, text, peak_kw)
    if row.index == "cumulative_probability":
        return result.outage_table.set_index("outage_mw")[row.index][float(text.split(">=")[1]) / 1000]
    if row.index.startswith("EES"):
        return result.units.set_index("name")["energy_mwh_per_yr"][row.index[-1]]
    return per_mw * result.system[key_of(row.index, row.unit)].value


@pytest.mark.parametrize("path", FILES, ids=[path.stem for path in FILES])
def test_table(path):
    misses = []
    for row in pd.read_csv(path, dtype={"table": str}).itertuples(index=False):
        expected, tolerance = row.value, row.tolerance
        if np.isnan(tolerance):
            expected, tolerance = row.recomputed, 1 if row.index == "PLCC" else 1e-3
        if not abs((value := ours(row)) - expected) <= tolerance + 1e-12:
            misses.append(f"{row.case} at {row.peak_load_kw}: {row.index} is {value:.7g}, not {expected} ± {tolerance}")
    assert not misses


def test_exact_frequencies_equal_those_of_the_markov_model():
    rows = pd.concat(pd.read_csv(path) for path in FILES if "sequential" in path.name)
    for row in rows[~rows["index"].isin(["ELLPYR", "ELLPINT", "IEAR"])].itertuples(index=False):
        value = assessed(row.system, "analytical", row.peak_load_kw).system[KEYS[row.index]].value
        assert value * (1000 if row.unit[:2] == "kW" else 1) == pytest.approx(row.recomputed, rel=2e-4), row


@pytest.mark.parametrize(("name", "limit_kw"), [("p", 270), ("q", 270), ("r", 540), ("s", 540)])
def test_health_benefit_limits(name, limit_kw):
    sizes = [size / 1000 for size in (100, 200, 270, 400, 540, 725, 1000, 1500, 2500)]
    found = planner.carry(f"karki-{name}", target="reserve=10", sizes=sizes, progress=False)
    assert 1000 * found.health_benefit_limit_mw == pytest.approx(limit_kw)


@pytest.mark.parametrize(
    ("name", "system", "text", "peak_kw"),
    [
        *((name.lower(), name, "", 700) for name in "BPQRS"),
        ("b-full", "B", "energy limited; lfu+maintenance", 1000),
        ("c", "C", "analytical", 900),
        ("s-hourly", "S", "analytical", 615),
        ("x", "X", "line_lf60", 1000),
        ("y", "Y", "y_ldc", 1000),
    ],
)
def test_the_bundled_systems_are_the_published_ones(name, system, text, peak_kw):
    bundled = planner.assess(f"karki-{name}", method="analytical", convention="karki", peak=f"{peak_kw}kW")
    assert bundled.system["eens_mwh_per_yr"].value == pytest.approx(
        assessed(system, text, peak_kw).system["eens_mwh_per_yr"].value
    )
