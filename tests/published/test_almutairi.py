from functools import cache

import pandas as pd
import pytest

import planner
from tests.support import SHARED, needs_shared

pytestmark = needs_shared

FILES = sorted((SHARED / "reference" / "almutairi").glob("table_3_*.csv"))
KEYS = {
    "LOLE": "lole_h_per_yr",
    "LOEE": "eens_mwh_per_yr",
    "LOLF": "lolf_per_yr",
    "ENSPI": "energy_mwh_per_event",
    "DNSPI": "loss_mw_when_short",
    "DNSPI_first_hour": "onset_mw_per_event",
    "EDPI": "duration_h_per_event",
    "share_of_years_without_loss": "loss_free_year_share",
}


def case_for(system, rates_alone):
    if system == "three units":
        units = pd.read_csv(SHARED / "data" / "almutairi" / "copt_example_units.csv")
        return {"buses": {"bus": [1], "peak_load_mw": 50}, "generators": units.assign(name=["A", "B", "C"], bus=1)}
    case = planner.load_case(SHARED / "data" / ("rbts" if system == "RBTS" else "rts79"))
    units = case.generators.assign(mttf_h=None, mttr_h=None, failures_per_year=None) if rates_alone else case.generators
    return {"buses": case.buses, "generators": units, "load": pd.read_csv(SHARED / "data" / "ieee_load" / "load.csv")}


@cache
def assessed(system, method):
    options = {"sequential": {"years": 30_000, "hourly": True}, "sampling": {"samples": 3_000_000}}.get(method, {})
    case = case_for(system, rates_alone=method != "sequential")
    return planner.assess(case, method=method, network="none", progress=False, **options, plain=bool(options))


@pytest.mark.parametrize("path", FILES, ids=[path.stem for path in FILES])
def test_tables_without_wind(path):
    for row in pd.read_csv(path).itertuples(index=False):
        result = assessed(
            row.system, "sequential" if "years" in row.case else "sampling" if "samples" in row.case else "analytical"
        )
        if row.index == "cumulative_probability":
            value = result.outage_table.set_index("outage_mw")[row.index][float(row.case.split(">=")[1])]
        else:
            value = result.system[KEYS[row.index]].value
        assert abs(value - row.value) <= row.tolerance, row


def with_surrogate_wind(system, folder):
    """The thesis does not print its record, so the chain is a stand-in with the published monthly statistics."""
    rows = pd.read_csv(SHARED / "data" / "almutairi" / "surrogate_monthly_transitions.csv")
    transitions = rows.sort_values(list(rows.columns[:3]))["probability"].to_numpy().reshape(12, 11, 11)
    (folder / "chain.toml").write_text(
        f"[markov]\nlevels_pu = {[n / 10 for n in range(11)]}\ntransitions = {transitions.tolist()}"
    )
    tables = case_for(system, rates_alone=False)
    farm = {
        "name": ["W"],
        "bus": "1",
        "capacity_mw": 20 if system == "RBTS" else 400,
        "wind_model": str(folder / "chain.toml"),
    }
    return tables | {"generators": pd.concat([tables["generators"], pd.DataFrame(farm)])}


@pytest.mark.parametrize(
    ("system", "tables", "exact"), [("RBTS", "[45]", [0.3531, 3.1089]), ("IEEE-RTS", "6", [2.3174, 269.74])]
)
def test_tables_with_wind(system, tables, exact, tmp_path):
    case = with_surrogate_wind(system, tmp_path)
    analytical = planner.assess(case, method="analytical").system
    assert [analytical[KEYS[index]].value for index in ("LOLE", "LOEE")] == pytest.approx(exact, rel=0.006)
    found = planner.assess(case, network="none", hourly=True, years=12_000, progress=False).system
    for row in pd.concat(map(pd.read_csv, (SHARED / "reference" / "almutairi").glob(f"table_4_{tables}_*"))).itertuples(
        index=False
    ):
        assert abs(found[KEYS[row.index]].value - row.value) <= row.tolerance + 2 * found[KEYS[row.index]].stderr, row
