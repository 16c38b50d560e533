"""What MATPOWER and PSS/E files hold besides the plain case."""

import numpy as np
import pytest

import planner

MATPOWER = """function s = odd  % it's got 'quotes' here
%{
s.baseMVA = 1;
%}
s.version = '2'; s.baseMVA = 10;
s.bus = [ % kW, until converted
    7 3 0 0 0 0 1 1 0 12.66 1 1.1 0.9
    300, 1, 4000, 1000, 0.1, 0, 1, 1, 0, 0, 1, 1.1, 0.9;
    5 1 -500 0 0 0 1 1 0 25/2 1 ...
        1.1 0.9
    9 4 777 0 0 0 1 1 0 0 1 1.1 0.9;
];
s.gen = [7 0 0 Inf -Inf 1 10 1 10 0; 7 0 0 1 -1 1 10 0 99 0; 9 0 0 1 -1 1 10 1 99 0; 5 0 0 0 0 1 10 1 0 -1];
s.branch = [7 300 1.6 3.2 0 0 0 0 0 0 1 -360 360; 300 5 0 -0.8 0 3 0 4 1.05 -2 1 -360 360; 5 9 0 1 0 0 0 0 0 0 1 0 0];
s.dcline = [7 5 1 0 0 0 0 1 1 -1 2 0 0 0 0 0 0];
s.bus_name = {'One; 100%'; 'It''s two'; 'Three'; 'Four'};
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
Vbase = s.bus(1, BASE_KV) * 1e3;
s.branch(:, [BR_R BR_X]) = s.branch(:, [BR_R BR_X]) / (Vbase^2 / (s.baseMVA * 1e6));
s.bus(:, [PD, QD]) = s.bus(:, [PD, QD]) / 1e3;
"""


def read(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    return planner.load_case(tmp_path / name)


def test_an_awkward_matpower_file(tmp_path):
    case = read(tmp_path, "odd.m", MATPOWER)
    assert dict(zip(case.buses["bus"], case.buses["peak_load_mw"], strict=True)) == {"7": 0, "300": 4, "5": 0.5}
    assert list(case.buses["label"][:2]) == ["One; 100%", "It's two"]
    assert (case.capacity_mw, case.peak_load_mw) == (10, pytest.approx(4.5))
    branches = case.branches.set_index("name")
    assert branches.loc["L1", ["x_pu", "rating_mw"]].tolist() == pytest.approx([3.2 / (12.66**2 / 100), np.inf])
    assert branches.loc["L2", ["tap", "shift_deg", "emergency_rating_mw"]].tolist() == [1.05, -2, 4]
    assert branches.loc["DC1", ["dc_link", "rating_mw", "reverse_rating_mw"]].tolist() == [True, 2, 1]
    assert "isolated buses (1)" in case.notes[0]
    assert planner.curtail(case, outage="L1").shed_mw == pytest.approx(4.6 - 2)  # the shunt draws 0.1 MW


@pytest.mark.parametrize(
    "statement",
    [
        "system('rm x');",
        "s = scale_load(2, s);",
        "for k = 1:3",
        "s.bus(s.bus(:, 3) < 0, 3) = 0;",
        "s.gen(9, 9) = 1;",
        "s.bus = s.bus';",
    ],
)
def test_code_that_is_not_understood_is_refused_by_line(tmp_path, statement):
    with pytest.raises(planner.InputError, match="line 23: cannot evaluate"):
        read(tmp_path, "odd.m", MATPOWER + statement)


def psse(transformer, tail="Q"):
    buses = "1,'A',230,3\n2,'B',115\n3,'C',13.8\n"
    load, generator = "2,'1',1,1,1,50,10,5,0,2,-1", "1,'1',0,0,9,-9,1,0,100,,,,,,1,100,80"
    return f"0,100,33\n\n\n{buses}0\n{load}\n0\n0\n{generator}\n0\n0\n{transformer}\n0\n{tail}\n"


WINDINGS = {1: ("1.05,0", "0.98,0"), 2: ("241.5,220", "112.7,0"), 3: ("1.0,241.5", "0.98,0")}
IMPEDANCES = {1: "0.004,0.2,999", 2: "0.002,0.1,50", 3: f"100000,{abs(0.002 + 0.1j)},50"}


@pytest.mark.parametrize("impedance_code", IMPEDANCES)
@pytest.mark.parametrize("winding_code", WINDINGS)
def test_one_transformer_in_every_code(tmp_path, winding_code, impedance_code):
    near, far = WINDINGS[winding_code]
    record = (
        f"1,2,0,'1',{winding_code},{impedance_code},1,0,0,2,' ',1\n{IMPEDANCES[impedance_code]}\n{near},-3,60,70\n{far}"
    )
    case = read(tmp_path, "t.raw", psse(record))
    found = case.branches.loc[0, ["r_pu", "x_pu", "tap", "shift_deg", "rating_mw", "emergency_rating_mw"]]
    assert found.tolist() == pytest.approx([0.004 * 0.98**2, 0.2 * 0.98**2, 1.05 / 0.98, -3, 60, 70])
    assert case.buses.loc[1, ["peak_load_mw", "peak_load_mvar"]].tolist() == [57, 11]


@pytest.mark.parametrize(
    ("status", "in_service"), [(1, [1, 1, 1]), (0, [0, 0, 0]), (2, [1, 0, 1]), (3, [1, 1, 0]), (4, [0, 1, 1])]
)
def test_three_windings(tmp_path, status, in_service):
    record = f"1,2,3,'1',2,2,1,0,0,2,' ',{status}\n0,0.1,100,0,0.1,50,0,0.1,40\n230,0,0,90\n120.75,0,0,80\n13.8,0,30,70"
    branches = read(tmp_path, "t.raw", psse(record)).branches
    assert list(branches["x_pu"]) == pytest.approx([0.075, 0.025, 0.175])  # in pairs: 0.1, 0.2 and 0.25
    assert list(branches["tap"]) == pytest.approx([1, 1.05, 1])
    assert list(branches["in_service"]) == in_service


def test_psse_dc_lines_shunts_and_refusals(tmp_path):
    record = "1,2,0,'1',1,1,2,30000,0.005,2,' ',1\n0,0.1,10\n1\n1"
    tail = "0\n'east',2,5,400,250\n1,1\n3,1\n" + "0\n" * 9 + "2,1,0,1,1,1,0,100,' ',10,3,10,1,-20\n0\nQ"
    case = read(tmp_path, "t.raw", psse(record, tail))
    assert case.branches.loc[1, ["dc_link", "rating_mw", "reverse_rating_mw"]].tolist() == [True, 100, 0]
    assert case.buses[["shunt_mw", "shunt_mvar"]].to_numpy()[:2].ravel() == pytest.approx([0.03, -0.04, 0, 30])
    refused = {
        "multi-terminal DC cannot": psse(record, "0\n" * 4 + "'ring',3,3,3,1\n0\nQ"),
        "has version 30": psse(record).replace(",33", ",30"),
        "cut short": psse(record)[:-12],
    }
    for message, text in refused.items():
        with pytest.raises(planner.InputError, match=message):
            read(tmp_path, "t.raw", text)
