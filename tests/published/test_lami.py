"""Lami's sums and rankings. The RBTS is in the set-up that reproduces its cut sets."""

import pytest

import planner
from tests.published.tables import published
from tests.support import needs_shared

pytestmark = needs_shared

SET_UPS = {
    "RBTS": {"case": "rbts-lami", "network": "ac", "ratings": "none", "separate_mvar": True},
    "RTS": {"case": "rts79", "network": "ac"},
}


def test_the_rbts_sum_at_ten_hours():
    assert planner.cutsets(**SET_UPS["RBTS"], lead_time=10).system["lolp_sum"] == pytest.approx(0.0010822, rel=1e-3)


@pytest.mark.parametrize(
    ("system", "table", "lead_time"),
    [("RBTS", "4.6", None), ("RTS", "4.9", None), ("RBTS", "4.7", 10), ("RTS", "4.10", 10)],
)
def test_the_leading_units(system, table, lead_time):
    rows = published("lami/tables_4_6", table=table).sort_values("rank")
    rows = rows[rows["component"].str.startswith("G")].head(3)  # the printed L9 at 10 h lacks its LNSI
    ours = planner.rank(**SET_UPS[system], lead_time=lead_time, samples=0).components.query("kind == 'unit'").head(3)
    assert list(ours["name"]) == list(rows["component"])
    assert list(ours["criticality_mw"]) == pytest.approx(list(100 * rows["criticality_pu"]), rel=0.12)


def test_table_5_2_without_vehicles():
    row = published("lami/tables_5_2", table="5.2", vehicles="no").iloc[0]
    system = planner.flex("rts79", network="ac", charging="none", progress=False).system
    ours = [system["lolp_at_peak_sum"], system["lole_sum_h_per_day"], system["eens_sum_mwh_per_day"] / 100]
    assert ours == pytest.approx(list(row[["lolp_at_peak", "lole_h_per_day", "eens_pu_per_day"]]), rel=0.1)


def test_the_trends_of_tables_5_2_and_5_3():
    setups = [{"charging": "none"}, {}, {"charging": "tou"}, {"smart_share": 1}, {"demand_response": 0.1}]
    none, arrive, tou, smart, response = (planner.flex("rts79", progress=False, **setup).system for setup in setups)
    for key in ("lolp_at_peak", "lolp_at_peak_sum"):
        assert float(tou[key]) > float(arrive[key]) > float(none[key]) > float(response[key])
    for key in none:
        assert float(smart[key]) == pytest.approx(float(none[key]), rel=0.02)
        assert float(response[key]) < float(none[key])
