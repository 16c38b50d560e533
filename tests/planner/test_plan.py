import numpy as np
import pytest

import planner
from planner.siting.clustering import METHODS, memberships
from planner.siting.sites import Points, leading_sites
from tests.support import always_share_work, assert_near, write_case


@pytest.fixture(scope="module")
def main_job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    return planner.plan("rts79", years=1000, out=folder), folder


def test_the_main_job_meets_its_target(main_job):
    result, _ = main_job
    check = result.check
    assert (result.run["network"], result.run["unsolved_states"], check["target_met"]) == ("ac", 0, True)
    assert check["with_plan"]["lole_h_per_yr"].value < check["today"]["lole_h_per_yr"].value
    assert check["without_plan"]["lole_h_per_yr"].value > 50
    assert 270 < result.resources["size_mw"].sum() < 400  # the peak grows by 298 MW
    assert result.resources["bus"][0] == "6"
    assert result.resources["round"].max() > 1
    assert not result.siting["site_matters"]
    assert result.peak_check["agree"].all()


def test_the_target_holds_in_every_year_and_nothing_comes_early(main_job):
    result, _ = main_job
    lole = result.years["with_plan_lole_h_per_yr"]
    assert (lole <= lole[0]).all()
    assert result.resources["year"].is_monotonic_increasing
    assert result.years["without_plan_lole_h_per_yr"][result.resources["year"][0]] > lole[0]


def test_the_check_uses_other_random_numbers_than_the_staging():
    result = planner.plan("rbts", network="dc", horizon=2, years=1000)
    assert result.check["today"]["lole_h_per_yr"].value != result.years["with_plan_lole_h_per_yr"][0]


def test_the_plan_file_is_the_last_year_with_the_plan_built(main_job):
    result, folder = main_job
    case = planner.load_case(folder / "plan.toml")
    assert case.peak_load_mw == pytest.approx(2850 * 1.01**10)
    assert case.capacity_mw == pytest.approx(3405 + result.resources["size_mw"].sum())
    checked = result.check["with_plan"]["lole_h_per_yr"]
    assert_near(planner.assess(case, years=3000).system["lole_h_per_yr"], checked.value, checked.stderr)


def test_a_plan_file_carries_a_changed_base_with_it(two_bus, tmp_path):
    result = planner.plan(two_bus, outage="G2", peak=60, horizon=3, growth=0.1, years=200, out=tmp_path / "a")
    case = planner.load_case((tmp_path / "a").rename(tmp_path / "moved") / "plan.toml")
    assert case.capacity_mw == pytest.approx(80 + result.resources["size_mw"].sum())
    assert case.peak_load_mw == pytest.approx(60 * 1.1**3)


@pytest.mark.parametrize("options", [{"method": "fuzzy"}, {"network": "dc"}, {"target": "eens=60"}])
def test_the_rbts_is_reinforced_behind_its_radial_line(options):
    result = planner.plan("rbts", years=1500, horizon=2, growth=0.05, **options)
    assert result.check["target_met"]
    assert "6" in set(result.resources["bus"])
    assert result.siting["site_matters"]


def test_the_published_rule_holds_the_sum_of_cut_set_probabilities(tmp_path):
    result = planner.plan("rbts", network="dc", target="lolp_sum", horizon=3, growth=0.04, years=100, out=tmp_path)
    today, planned = (planner.cutsets(case).system["lolp_sum"] for case in ("rbts", tmp_path / "plan.toml"))
    assert planned <= today < result.check["without_plan"]["lolp_sum"]
    assert result.check["with_plan"]["lolp_sum"] == pytest.approx(planned)


@pytest.mark.parametrize("target", ["lolf", "lolp=0.2", "lolp_at_peak", "health"])
def test_other_targets(two_bus, target):
    network = {"network": "none", "check_network": "none", "peak": 48} if target == "health" else {"peak": 75}
    result = planner.plan(two_bus, target=target, horizon=2, growth=0.1, years=200, trim=False, **network)
    assert result.check["target_met"] and len(result.resources)


def test_no_growth_needs_nothing(tmp_path):
    result = planner.plan("rbts", growth=0, years=100, out=tmp_path)
    assert result.headline.startswith("Build nothing")
    assert result.check["target_met"] and result.to_dict()["resources"] == []


def test_a_target_out_of_reach_is_reported_as_missed(two_bus):
    with pytest.warns(planner.StudyWarning, match="stopped short"):
        result = planner.plan(two_bus, target="lole=1e-9", horizon=1, years=50, resource_mttr=2000)
    assert not result.check["target_met"]
    assert "NOT met" in result.headline


def test_new_resources_never_take_an_existing_name(tmp_path):
    folder = write_case(tmp_path, generators="name,bus,capacity_mw,mttf_h,mttr_h\nER1,A,100,900,100")
    assert planner.plan(folder, horizon=1, years=50).resources["name"][0] == "ER2"


def test_the_siting_rule_by_hand():
    points = Points(np.array([0, 0, 1, 1, 2]), np.array([0.1, 0.001, 0.01, 0.02, 1e-4]), np.array([10, 90, 12, 110, 8]))
    sites = leading_sites(points, np.array([0, 1, 0, 1, 0]), np.array([10.0, 100.0]))
    assert [(site.bus, site.size_mw, site.edns_mw) for site in sites] == [(1, 100, 2.2), (0, 10, 1.0)]


@pytest.mark.parametrize("method", METHODS)
def test_clustering_finds_clear_groups(method):
    rng, truth = np.random.default_rng(0), np.array([[0, 0], [0, 1], [0, 3]])
    points = np.repeat(truth, 40, axis=0) + rng.normal(0, 0.03, (120, 2))
    centres, labels = METHODS[method](points, np.ones(120), 3, 1)
    np.testing.assert_allclose(centres[labels], np.repeat(truth, 40, axis=0), atol=0.02)


def test_fuzzy_memberships_by_hand():
    # Distances of 1 and 2 give memberships in the ratio 4 to 1.
    assert memberships(np.array([[1.0]]), np.array([[0.0], [3.0]]))[0] == pytest.approx([0.8, 0.2])


def test_simulations_side_by_side_change_no_figure(two_bus, monkeypatch):
    options = {"peak": 75, "horizon": 2, "growth": 0.1, "years": 100, "trim": False}
    alone = planner.plan(two_bus, workers=1, **options).to_dict()
    always_share_work(monkeypatch)
    assert planner.plan(two_bus, workers=2, **options).to_dict() | {"run": alone["run"]} == alone
