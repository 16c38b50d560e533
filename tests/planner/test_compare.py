import pytest

import planner
from scenarios.candidates import annuity
from tests.support import assert_near, write_case


def alternative(folder, name, *lines, base="case"):
    (folder / f"{name}.toml").write_text("\n".join([f'base = "{base}"', *lines]))
    return folder / f"{name}.toml"


@pytest.fixture
def base(tmp_path):
    """A unit that is out a tenth of the time serves 50 MW, worth 2 a kWh."""
    generators = "name,bus,capacity_mw,mttf_h,mttr_h\nG,1,100,90,10"
    return write_case(tmp_path / "case", {"buses": "bus,peak_load_mw,iear_per_kwh\n1,50,2", "generators": generators})


TWIN = 'generators = [{ name = "H", like = "G" }]'


def test_costs_and_worth_by_hand(base, tmp_path):
    twin = alternative(tmp_path, "twin", "investment = 1e8", "life_years = 2", "annual_cost = 1e6", TWIN)
    best, other = planner.compare(base, twin, discount_rate=0.1, horizon=2).to_dict()["alternatives"]
    cost, saved = 1e6 + 1e8 * 0.121 / 0.21, (0.1 - 0.01) * 8760 * 50 * 2000
    assert (best["name"], other["name"], other["annual_cost"]) == ("twin", "case", 0)
    assert best["annual_cost"] == pytest.approx(cost)
    assert best["total_cost_per_yr"] == pytest.approx({"value": cost + 0.01 * 8760 * 50 * 2000, "stderr": 0})
    assert best["net_present_value"]["value"] == pytest.approx((saved - cost) * (1 / 1.1 + 1 / 1.21))
    assert best["benefit_cost_ratio"]["value"] == pytest.approx(saved / cost)


def test_a_note_on_one_alternative_names_it(base, tmp_path):
    bare = alternative(tmp_path, "bare", "annual_cost = 1", 'generators = [{ name = "H", bus = 1, capacity_mw = 9 }]')
    notes = planner.compare(base, bare, typical_outages=True).notes
    assert any(note.startswith("bare: Typical outage data") for note in notes)


def test_an_annuity_repays_its_investment():
    assert sum(annuity(1000, 7, 0.06) / 1.06**year for year in range(1, 8)) == pytest.approx(1000)
    assert annuity(1000, 8, 0) == 125


def test_the_ranking_moves_with_the_worth_of_load_and_with_the_peak(base, tmp_path):
    twin = alternative(tmp_path, "twin", "annual_cost = 6e7", TWIN)  # it saves 7.9e7
    moves = planner.compare(base, twin, peaks=[25, 60], uncertainty=[5]).sensitivity
    leaders = moves[moves["rank"] == 1].set_index(["varied", "value"])["name"]
    assert list(leaders["value of lost load"]) == ["case", "case", "twin", "twin", "twin"]
    assert list(leaders["peak"]) == ["case", "twin"] and list(leaders["forecast uncertainty"]) == ["twin"]


def test_alternatives_that_differ_by_chance_alone_are_tied(base, tmp_path):
    one, other = (alternative(tmp_path, name, TWIN.replace("H", name)) for name in ("one", "other"))
    result = planner.compare(base, one, other, years=200, plain=True)
    assert list(result.alternatives["rank"]) == [1, 1, 3] and "tied" in result.headline


def test_a_paired_difference_is_sharper_than_either_total(base, tmp_path):
    small = alternative(tmp_path, "small", 'generators = [{ name = "H", bus = 1, capacity_mw = 1 }]')
    row = planner.compare(base, small, years=300, plain=True).to_dict()["alternatives"][0]
    assert_near(planner.Estimate(**row["eens_saved_mwh_per_yr"]), 876)
    assert row["eens_saved_mwh_per_yr"]["stderr"] == pytest.approx(row["eens_mwh_per_yr"]["stderr"] / 49, rel=0.3)


def test_damage_functions_price_each_interruption(base, tmp_path):
    write_case(base, {}, damage_functions="duration_min,cost_per_kw\n60,5\n60000,1004")
    result = planner.compare(base, alternative(tmp_path, "twin", TWIN), years=300).to_dict()
    # Interruptions of an hour or more cost 4 + 1 an hour for each kW, and shorter ones 5 an hour.
    per_event = 10 + 4 * 10 * (1 - 2.718281828**-0.1)
    assert_near(planner.Estimate(**result["alternatives"][1]["interruption_cost_per_yr"]), 87.6 * 50_000 * per_event)


def test_security_cost_by_hand(base, tmp_path):
    result = planner.compare(base, alternative(tmp_path, "twin", TWIN), security_price=80, years=300, voll=0)
    rows = {row["name"]: planner.Estimate(**row["security_cost_per_yr"]) for row in result.to_dict()["alternatives"]}
    assert_near(rows["case"], 0.9 * 8760 * 50 * 80)
    assert_near(rows["twin"], 0.18 * 8760 * 50 * 80)


@pytest.mark.parametrize("cost", [20_000, 400_000])
def test_a_second_line_to_bus_6_of_the_rbts_is_best(tmp_path, cli_json, cost):
    def adding(name, table, like):
        row = f'{table} = [{{ name = "new", like = "{like}" }}]'
        return alternative(tmp_path, name, f"annual_cost = {cost}", row, base="rbts")

    others = adding("line3", "branches", "L1"), adding("unit", "generators", "G1"), adding("line6", "branches", "L9")
    result = cli_json("compare", "rbts", *others, "--years", 3000, "--out", tmp_path / "out")
    assert [(row["name"], row["rank"]) for row in result["alternatives"][:1]] == [("line6", 1)]
    assert result["alternatives"][1]["rank"] == 2


def test_the_proposals_name_the_radial_line():
    first = planner.compare("rbts", propose=True, years=100).proposals.groupby("proposal")["element"].first()
    assert (first["duplicate"], first["add generation"]) == ("L9", "6")


def test_with_no_price_it_ranks_by_energy_and_says_so(two_bus, tmp_path):
    twin = alternative(tmp_path, "twin", 'branches = [{ name = "L2", like = "L1" }]', base="two_bus")
    with pytest.warns(planner.StudyWarning, match="no price"):
        result = planner.compare(two_bus, twin, years=50, out=tmp_path / "out")
    assert result.alternatives["name"][0] == "twin" and result.alternatives["total_cost_per_yr"].isna().all()
