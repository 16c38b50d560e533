"""Li's state-sampling tables, with their stepped load and half-load blocks."""

import pandas as pd
import pytest

import planner
from tests.published.tables import misses, published, scenario
from tests.support import SHARED, needs_shared

pytestmark = needs_shared

KEYS = {
    "PLC": "lolp",
    "EDLC": "lole_h_per_yr",
    "EENS": "eens_mwh_per_yr",
    "ENLC": "enlc_per_yr",
    "ELC": "elc_mw_per_yr",
    "ADLC": "adlc_h",
    "EDC": "edc_per_yr",
    "BPII": "bpii_per_yr",
    "BPECI": "bpeci_h_per_yr",
    "BPACI": "bpaci_mw",
    "SI": "severity_min_per_yr",
}
SET_UP = {"method": "sampling", "load_blocks": 2, "samples": 200_000}


@pytest.mark.parametrize(
    ("base", "basis", "tables", "buses", "tolerances"),
    [
        ("rbts", "annualized", ("t2_07", "t2_05"), ["3", "6"], (0.04, 0.10)),
        ("rbts", "annual", ("t2_07", "t2_06"), ["3", "6"], (0.06, 0.10)),
        ("rts79", "annualized", ("t2_10", "t2_08"), ["9", "14", "15", "19"], (0.03, 0.04)),
        ("rts79", "annual", ("t2_10", "t2_09"), ["9", "14", "15", "19"], (0.06, 0.12)),
    ],
)
def test_chapter_2(tmp_path, base, basis, tables, buses, tolerances):
    case = scenario(tmp_path, f'base = "{base}"', "load_step_pu = 0.05")
    result = planner.assess(case, load="peak" if basis == "annualized" else "annual", **SET_UP)
    system_rows, bus_rows = published(f"li/{tables[0]}", basis=basis), published(f"li/{tables[1]}", bus=buses)
    for rows, tolerance in zip((system_rows, bus_rows), tolerances, strict=True):
        assert misses(result, rows, KEYS, tolerance) == []
        assert misses(result, rows, KEYS, 0.01, "recomputed") == []


@pytest.mark.parametrize("model", ["three_state_4", "four_state_4"])
def test_table_3_7_derated_units(tmp_path, model):
    states = pd.read_csv(SHARED / "data/li/derated_unit_models.csv").query("system == 'RTS' and model == @model")
    rows = [
        f'{{name = "{name}", capacity_mw = {state.unit_mw - state.outage_mw}, probability = {state.probability}}}'
        for name, unit_mw in (("G22", 400), ("G23", 400), ("G32", 350))
        for state in states[states["unit_mw"] == unit_mw].itertuples()
    ]
    case = scenario(tmp_path, 'base = "rts79"', "load_step_pu = 0.05", f"unit_states = [{', '.join(rows)}]")
    result, table = planner.assess(case, **SET_UP), published("li/t3_07", case=model)
    assert misses(result, table, KEYS, 0.10) == []
    assert misses(result, table, {key: KEYS[key] for key in ("PLC", "EDLC", "EENS")}, 0.01, "recomputed") == []


@pytest.mark.parametrize(("unit_mw", "name", "base"), [(40, "G1", "rbts"), (400, "G22", "rts79")])
def test_apportioning_gives_every_derated_model(tmp_path, unit_mw, name, base):
    profile = pd.read_csv(SHARED / "data/li/equivalent_outage_profiles.csv").query("unit_mw == @unit_mw")
    rows = ", ".join(
        f'{{name = "{name}", capacity_mw = {unit_mw * (1 - row.outage_fraction)}, probability = {row.probability}}}'
        for row in profile.itertuples()
    )
    models = pd.read_csv(SHARED / "data/li/derated_unit_models.csv").query("unit_mw == @unit_mw")
    for _, states in models.groupby("model"):
        levels = f'apportion = [{{name = "{name}", levels_mw = {list(unit_mw - states["outage_mw"])}}}]'
        found = scenario(tmp_path, f'base = "{base}"', f"unit_states = [{rows}]", levels).tables["unit_states"]
        assert list(found["probability"])[::-1] == pytest.approx(list(states["probability"]), abs=1.5e-4)
