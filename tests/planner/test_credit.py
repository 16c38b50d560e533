import pandas as pd
import pytest

import planner
from scenarios.editor import add_generators
from tests.published.tables import scenario
from tests.support import assert_near, case_of, meshed_tables, one_unit

QUIET = {"progress": False}


def added(case, capacity_mw, **columns):
    return add_generators(planner.load_case(case), [{"name": "N", "bus": 1, "capacity_mw": capacity_mw, **columns}])


@pytest.mark.parametrize("index", ["lole", "eens", "lole_days", "health"])
@pytest.mark.parametrize("base", ["rbts", "karki-s-hourly"])
def test_a_unit_that_never_fails_is_worth_its_capacity(base, index):
    size_mw = 7.3 if base == "rbts" else 0.073
    result = planner.credit(base, added(base, size_mw), network="none", scaling="flat", index=index, firm=True, **QUIET)
    assert [result.elcc_mw.value, result.efc_mw.value] == pytest.approx([size_mw] * 2, rel=1e-5)


@pytest.mark.parametrize("options", [{}, {"years": 50, "plain": True}])
@pytest.mark.parametrize("curve", [{}, {"load_curve": {"time_pu": [0, 1], "load_pu": [1, 0.4]}}])
def test_also_where_the_index_goes_in_steps(options, curve):
    base = one_unit(**curve)
    assert planner.credit(base, added(base, 10), scaling="flat", **options, **QUIET).elcc_mw.value == pytest.approx(
        10, abs=0.03
    )


@pytest.mark.parametrize("index", ["lole", "eens"])
@pytest.mark.parametrize("resource", [{"mttf_h": 100, "mttr_h": 30}, {"wind_model": "regina"}])
def test_simulated_and_analytical_credits_agree(resource, index):
    changed = added("karki-s-hourly", 0.2, **resource)
    truth = planner.credit("karki-s-hourly", changed, index=index, **QUIET).elcc_mw
    result = planner.credit("karki-s-hourly", changed, index=index, plain=True, years=600, **QUIET)
    assert_near(result.elcc_mw, truth.value)
    assert 0 < result.elcc_mw.stderr < 0.1 * truth.value
    assert list(result.precision["years"]) == [600, 2400, 15_000, 60_000]


def test_on_frequency_it_says_that_other_answers_may_exist():
    result = planner.credit("rbts", added("rbts", 7.3), network="none", scaling="flat", index="lolf", **QUIET)
    assert result.elcc_mw.value == pytest.approx(7.3, abs=0.3) and "does not always rise" in " ".join(result.notes)


def test_the_interval_covers_the_truth():
    base = case_of(**meshed_tables(2, hours=48))
    changed, options = added(base, 20, mttf_h=80, mttr_h=20), {"index": "eens", "network": "none", **QUIET}
    truth = planner.credit(base, changed, **options).elcc_mw.value
    found = [
        planner.credit(base, changed, plain=True, years=400, seed=seed, **options).elcc_interval_mw
        for seed in range(20)
    ]
    assert sum(interval["lower"] <= truth <= interval["upper"] for interval in found) >= 16


def test_a_twin_replaces_a_retired_unit_at_its_own_size():
    result = planner.credit("rbts", added("rbts", 3, like="G3"), network="none", index="eens", retire="G3", **QUIET)
    assert result.replacement_mw.value == pytest.approx(10, rel=1e-4)


def test_increments_add_up_and_the_command_writes_a_report(tmp_path, cli_json):
    for size_mw in (10, 30):
        farm = f'{{name = "W", bus = 4, capacity_mw = {size_mw}, wind_model = "regina"}}'
        (tmp_path / f"{size_mw}.toml").write_text(f'base = "rbts"\ngenerators = [{farm}]')
    answer = cli_json(
        "credit", "rbts", tmp_path / "10.toml", tmp_path / "30.toml", "--network", "none", "--out", tmp_path / "out"
    )
    first, second = pd.json_normalize(answer["credits"]).to_dict("records")
    assert first["elcc_mw.value"] + second["incremental_elcc_mw.value"] == pytest.approx(answer["elcc_mw"]["value"])
    assert second["incremental_credit_percent.value"] < second["credit_percent.value"] < first["credit_percent.value"]
    assert "<svg" in (tmp_path / "out" / "report.html").read_text()


def test_clipping_is_worth_the_load_it_lets_grow_and_a_removal_is_worth_less_than_nothing(tmp_path):
    clipped = scenario(tmp_path, 'base = "rbts"', 'demand_side = [{measure = "clip", level = 0.8}]')
    assert clipped.peak_load_mw == pytest.approx(148)
    assert 0 < planner.credit("rbts", clipped, network="none", **QUIET).elcc_mw.value < 185 / 0.8 - 185
    smaller = scenario(tmp_path, 'base = "rbts"', 'remove = ["G3"]')
    assert planner.credit("rbts", smaller, network="none", scaling="flat", **QUIET).elcc_mw.value == pytest.approx(
        -9.7, abs=0.3
    )
