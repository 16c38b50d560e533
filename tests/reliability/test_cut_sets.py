from itertools import product

import numpy as np
import pandas as pd
import pytest

import planner
from formulations.rules import Rules
from reliability.cut_sets import union
from reliability.cut_sets.groups import merge_components
from reliability.cut_sets.named import name_cut_sets
from reliability.cut_sets.search import Reach, Searcher
from reliability.system import System
from reliability.workers import Workers
from tests.support import SHARED, all_states, least_shed_mw, meshed_case, needs_shared, write_case


def lnsi_by_set(result):
    return dict(zip(map(frozenset, result.cut_sets["components"]), result.cut_sets["lnsi_mw"], strict=True))


def published(name):
    table = pd.read_csv(SHARED / "reference/lami" / name)
    return table.assign(components=[frozenset(names.split()) for names in table["components"]])


def test_two_buses_by_hand(two_bus):
    result = planner.cutsets(two_bus)
    assert lnsi_by_set(result) == pytest.approx({frozenset({n}): mw for n, mw in (("G1", 50), ("G2", 20), ("L1", 60))})
    assert result.system["lolp_sum"] == pytest.approx(0.1 + 0.2 + 0.01)
    assert result.system["edns_sum_mw"] == pytest.approx(0.1 * 50 + 0.2 * 20 + 0.01 * 60)
    lolp = result.system["lolp"]
    assert [lolp.lower, lolp.value, lolp.upper] == pytest.approx([1 - 0.9 * 0.8 * 0.99] * 3)
    assert list(result.buses["lolp_sum"]) == pytest.approx([0.3, 0.31])


@pytest.mark.parametrize("seed", range(3))
def test_dc_cut_sets_equal_brute_force(seed):
    case = meshed_case(seed)
    shed_mw = {out: least_shed_mw(case, out) for out, _ in all_states(case)}
    failing = [out for out, mw in shed_mw.items() if mw > 1e-6]
    minimal = {out: shed_mw[out] for out in failing if not any(other < out for other in failing)}
    result = planner.cutsets(case, order=9)
    assert lnsi_by_set(result) == pytest.approx(minimal)
    union_probability = sum(chance for out, chance in all_states(case) if any(cut <= out for cut in minimal))
    assert result.system["lolp"].value == pytest.approx(union_probability)
    assert lnsi_by_set(planner.cutsets(case, order=2)).keys() == {out for out in minimal if len(out) <= 2}


def test_merging_and_screening_change_nothing():
    system = System.of(planner.load_case("rbts-common-mode"), Rules(shedding="priority"))
    fast, plain = (name_cut_sets(Searcher(system, Workers(1), short_cuts=on).search(Reach(3))) for on in (True, False))
    assert ("CM1",) in fast.labels
    assert sorted(fast.labels) == sorted(plain.labels)
    rows = [plain.labels.index(labels) for labels in fast.labels]
    np.testing.assert_allclose(fast.lnsi_by_bus_mw, plain.lnsi_by_bus_mw[rows], atol=1e-5)


def test_a_derated_state_is_a_member(tmp_path):
    states = "name,capacity_mw,probability\nG1,80,0.8\nG1,60,0.1\nG1,40,0.06\nG1,0,0.04"
    result = planner.cutsets(write_case(tmp_path, unit_states=states), order=1)
    found = dict(zip(map(tuple, result.cut_sets["components"]), result.cut_sets["probability"], strict=True))
    assert found == pytest.approx({("G1@40MW",): 0.1, ("G2",): 0.2, ("L1",): 0.01})


def test_load_shed_with_nothing_out_is_the_empty_cut_set(two_bus):
    with pytest.warns(planner.StudyWarning, match="nothing out"):
        result = planner.cutsets(two_bus, peak=200)
    assert list(result.cut_sets["components"]) == [[]]
    assert result.system["lolp"].lower == pytest.approx(1)


@pytest.mark.parametrize("seed", range(8))
def test_the_union_equals_enumeration(seed):
    rng = np.random.default_rng(seed)
    levels = [rng.dirichlet(np.ones(rng.integers(2, 5))) for _ in range(6)]
    drawn = {tuple(int(rng.integers(len(p))) * (rng.random() < 0.5) for p in levels) for _ in range(12)} - {(0,) * 6}
    cuts = [cut for cut in drawn if not any(other != cut and np.all(np.less_equal(other, cut)) for other in drawn)]
    expected = sum(
        np.prod([p[level] for p, level in zip(levels, state, strict=True)])
        for state in product(*(range(len(p)) for p in levels))
        if np.greater_equal(state, cuts).all(axis=1).any()
    )
    diagram, whole = union.affordable_union([np.repeat(range(6), cut).tolist() for cut in cuts], levels)
    assert whole and diagram.probability(levels) == pytest.approx(expected)


def test_a_union_too_intricate_to_build_still_gives_bounds(monkeypatch):
    exact = planner.cutsets("rbts", order=2, network="ac").system["lolp"]
    monkeypatch.setattr(union, "MOST_WORK", 30)
    rough = planner.cutsets("rbts", order=2, network="ac").system["lolp"]
    assert 0 < rough.lower < exact.lower
    assert rough.upper == exact.upper


@needs_shared
@pytest.mark.parametrize("name", ["rbts", "rts79"])
def test_ac_cut_sets_equal_the_reference(name):
    result, reference = planner.cutsets(name, network="ac", order=3), published(f"computed_ac_cut_sets_{name}.csv")
    assert lnsi_by_set(result) == pytest.approx(
        dict(zip(*reference[["components", "shed_mw"]].T.values, strict=True)), abs=0.01
    )
    assert result.system["lolp_sum"] == pytest.approx(reference["probability"].sum(), rel=1e-6)
    assert result.run["unsolved_states"] == 0


@needs_shared
def test_the_rbts_in_lamis_set_up_gives_table_4_1():
    result = planner.cutsets("rbts-lami", network="ac", ratings="none", separate_mvar=True, order=3)
    omitted = frozenset({"G4", "G8", "G11"})  # the table's own total and symmetry both need it
    assert lnsi_by_set(result).keys() == {*published("table_4_1_rbts_cut_sets.csv")["components"], omitted}
    assert result.system["lolp_sum"] == pytest.approx(0.0112529, rel=1e-4)


def test_identical_units_are_merged_whatever_their_costs():
    case = planner.load_case("rbts")
    case.generators["cost_per_mwh"] = [np.nan, *range(10)]
    sizes = [len(group.components) for group in merge_components(System.of(case, Rules("none")))]
    assert sorted(sizes) == [1, 1, 1, 2, 2, 4]
