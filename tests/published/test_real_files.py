"""The public MATPOWER, PSS/E and RTS-GMLC files."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import planner
from formulations.ac_curtailment import typical_size
from formulations.solvers.highs import LinearProgram
from formulations.solvers.ipopt import NonlinearProgram
from formulations.solvers.setting import Setting
from scenarios.files.foreign.matlab_text import read_variables
from tests.published.tables import scenario
from tests.support import SHARED, needs_shared

pytestmark = needs_shared

MATPOWER = SHARED / "data/matpower"
CASES = ["5_pjm", "14_ieee", "24_ieee_rts", "73_ieee_rts", "118_ieee", "300_ieee", "1354_pegase", "2383wp_k"]
# With MATPOWER's DC convention, where that differs from the one behind baseline.csv.
DC_OBJECTIVES = {"118_ieee": 93132.7, "300_ieee": 517585.5, "1354_pegase": 1218096.9, "2383wp_k": 1796340.1}


def cost_model(name, network):
    """Our curtailment model turned into the library's OPF: nothing shed, shunts fixed, and units with costs."""
    path = MATPOWER / f"pglib_opf_case{name}.m"
    fields, case = read_variables(path.read_text(), name), planner.load_case(path)
    model, units = planner.curtailment_model(case, network=network), fields["gen"]
    model.output_mw = pyo.Var(range(len(units)), bounds=lambda _, unit: (units[unit, 9], units[unit, 8]), initialize=0)
    at_bus = case.generators.groupby("bus").indices
    model.outputs = pyo.Constraint(
        list(at_bus), rule=lambda m, b: (m.generation_mw[b] - sum(m.output_mw[u] for u in at_bus[b])) / 100 == 0
    )
    for variable in (*model.shed_mw.values(), *model.spill_mw.values()):
        variable.bounds = 0, 0
    for bus in at_bus:
        model.generation_mw[bus].bounds = None, None
    for share in model.shunt_share.values() if network == "ac" else ():
        share.bounds = 1, 1
    costs = fields["gencost"][:, 4:7].tolist()
    terms = [
        (a * mw**2 if a else 0) + b * mw + c for (a, b, c), mw in zip(costs, model.output_mw.values(), strict=True)
    ]
    model.objective.set_value(sum(terms))
    return model, costs


@pytest.mark.parametrize(("name", "network"), [(name, "dc") for name in CASES] + [(name, "ac") for name in CASES[:6]])
def test_our_network_equations_give_the_published_costs(name, network):
    model, costs = cost_model(name, network)
    expected = pd.read_csv(MATPOWER / "baseline.csv", index_col="case").loc[
        f"pglib_opf_case{name}", f"{network}_objective_per_h"
    ]
    if network == "dc" and not any(a for a, _, _ in costs):
        program = LinearProgram(model)
        found = program.solve(program.cost, *program.bounds_under(Setting())).objective + sum(c for _, _, c in costs)
    else:
        found = NonlinearProgram(model, typical_size, 1e4).solve(Setting()).objective
    assert found == pytest.approx(DC_OBJECTIVES.get(name, expected) if network == "dc" else expected, rel=5e-5)


@pytest.mark.parametrize("name", CASES)
def test_dc_flows_equal_those_of_pandapowers_pypower(name):
    pytest.importorskip("pandapower")
    from pandapower.pypower.dcpf import dcpf
    from pandapower.pypower.makeBdc import makeBdc

    path = MATPOWER / f"pglib_opf_case{name}.m"
    fields, result = read_variables(path.read_text(), name), planner.curtail(path, ratings="none")
    bus, branch = fields["bus"].copy(), np.pad(fields["branch"], ((0, 0), (0, 20)))
    position = {number: row for row, number in enumerate(bus[:, 0])}
    branch[:, :2], bus[:, 0] = np.vectorize(position.get)(branch[:, :2]), range(len(bus))
    b_bus, b_from, bus_shift, from_shift, *_ = makeBdc(bus, branch)
    ours = result.buses.set_index("bus").loc[[str(int(number)) for number in position]]
    # Negative loads may have been spilled, so take the injections that our own flows imply at those buses.
    flows, injection_mw = (
        result.branches["flow_mw"].to_numpy(),
        ours["generation_mw"].to_numpy() - bus[:, 2] - bus[:, 4],
    )
    net_mw = np.bincount(branch[:, 0].astype(int), flows, len(bus)) - np.bincount(
        branch[:, 1].astype(int), flows, len(bus)
    )
    injection_mw = np.where(bus[:, 2] < 0, net_mw, injection_mw)
    angles = dcpf(
        b_bus,
        injection_mw / 100 - bus_shift,
        np.zeros(len(bus)),
        np.array([0]),
        np.array([], int),
        np.arange(1, len(bus)),
    )
    np.testing.assert_allclose(flows, 100 * np.real(b_from @ angles + from_shift), atol=2e-3)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("14_v33", (14, 5, 20, 259)),
        ("14_v35", (14, 5, 20, 259)),
        ("24_v33", (24, 11, 38, 1619)),
        ("118_v33", (118, 54, 186, 4242)),
    ],
)
def test_psse_files(name, expected):
    case = planner.load_case(SHARED / f"data/psse/ieee{name}.raw")
    assert (len(case.buses), len(case.generators), len(case.branches), case.peak_load_mw) == pytest.approx(expected)
    if name.startswith("14"):
        same = planner.load_case(MATPOWER / "pglib_opf_case14_ieee.m")
        for column in ("r_pu", "x_pu", "b_pu", "tap"):
            assert sorted(case.branches[column]) == pytest.approx(sorted(same.branches[column]))


def test_rts_gmlc_runs_whole_and_its_battery_helps():
    whole, without = (
        planner.assess(SHARED / "data/rts_gmlc", peak=9300, years=20, outage=out, plain=True)
        for out in ([], ["313_STORAGE_1"])
    )
    assert (whole.run["network"], whole.run["unsolved_states"], list(whole.stores["name"])) == (
        "dc",
        0,
        ["313_STORAGE_1"],
    )
    assert 0 < whole.system["eens_mwh_per_yr"].value < without.system["eens_mwh_per_yr"].value


def test_rts_gmlc_gives_its_published_risk(tmp_path):
    case = scenario(
        tmp_path,
        f"base = '{SHARED / 'data/rts_gmlc'}'",
        'remove = ["212_CSP_1", "313_STORAGE_1"]',
        'generators = [{kind = "hydro", forced_outage_rate = 0}, {kind = "ror", forced_outage_rate = 0}]',
        'resize = [{kind = "wind", total_mw = 810}, {kind = "pv", total_mw = 250}, {kind = "rtpv", total_mw = 250}]',
    )
    exact = planner.assess(case, network="none", years=2).system
    assert (exact["lole_h_per_yr"].value, exact["eens_mwh_per_yr"].value) == pytest.approx((0.236470, 36.853), rel=2e-5)
