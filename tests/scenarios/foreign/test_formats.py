"""Each format against the case it was written from, and against damage."""

from contextlib import suppress

import numpy as np
import pytest
from scipy.io import savemat

import planner
from scenarios import changes
from tests.scenarios.foreign import writers
from tests.support import write_case

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
FORMATS = ["m", "mat", "33.raw", "34.raw", "35.raw", "pandapower", "json", "pypsa", "nc", "csv"]
OUTAGES = [
    [],
    ["G22", "G12"],
    ["G22", "G23", "L11"],
    ["L5", "L10"],
    ["L7", "L14", "L15"],
    ["L10"],
    ["L23", "L27", "G9"],
]


@pytest.fixture(scope="module")
def rts():
    """Congested, with a tap and a phase shifter, so that every impedance tells."""
    case = changes.scale_ratings(planner.load_case("rts79"), 0.7)
    case.branches.loc[13, ["tap", "shift_deg"]] = 1.03, 2.0
    return case


def written(case, kind, folder):
    path = folder / f"case.{kind}"
    if kind in ("pandapower", "json"):
        pandapower, net = pytest.importorskip("pandapower"), writers.pandapower_net(case)
        pandapower.to_json(net, str(path))
        return net if kind == "pandapower" else path
    if kind in ("pypsa", "nc", "csv"):
        pytest.importorskip("pypsa")
        network = writers.pypsa_network(case)
        (network.export_to_csv_folder if kind == "csv" else network.export_to_netcdf)(path)
        return network if kind == "pypsa" else path
    if kind == "mat":
        savemat(path, {"mpc": {"version": "2", "baseMVA": writers.BASE, **writers.matpower_matrices(case)}})
    else:
        path.write_text(writers.matpower_text(case) if kind == "m" else writers.psse_text(case, int(kind[:2])))
    return path


def their_name(ours, theirs, name):
    """Formats keep the order within generators, lines and transformers."""
    if name.startswith("G"):
        return theirs.generators["name"][list(ours.generators["name"]).index(name)]
    ordered = [
        case.branches.sort_values("b_pu", key=lambda b: b == 0, kind="stable")["name"].tolist()
        for case in (ours, theirs)
    ]
    return ordered[1][ordered[0].index(name)]


@pytest.mark.parametrize("kind", FORMATS)
def test_the_rts_sheds_the_same_from_every_format(rts, kind, tmp_path):
    theirs, sheds_mw = planner.load_case(written(rts, kind, tmp_path)), []
    for network in ["dc"] if kind in FORMATS[-3:] else ["dc", "ac"]:
        for outage in OUTAGES if network == "dc" else OUTAGES[1::4]:
            expected = planner.curtail(rts, outage=outage, network=network).shed_mw
            found = planner.curtail(theirs, outage=[their_name(rts, theirs, name) for name in outage], network=network)
            assert found.shed_mw == pytest.approx(expected, abs=2e-3)
            sheds_mw.append(expected)
    assert np.count_nonzero(sheds_mw) >= 5


@pytest.mark.parametrize("kind", ["m", "mat", "33.raw", "35.raw", "json", "xlsx", "table", "toml"])
def test_a_damaged_file_ends_in_a_case_or_a_clear_error(kind, tmp_path):
    source = path = tmp_path / f"case.{kind}"
    if kind == "table":
        source = write_case(tmp_path / "folder", load="time,load_pu\n2024-01-01 00:00,1\n2024-01-01 01:00,0.5")
    elif kind == "toml":
        write_case(tmp_path / "b")
        path.write_text(
            'base = "b"\npeak_mw = 90\nremove = ["G2"]\n[[generators]]\nname = "N"\nlike = "G1"\nmttr_h = 5\n'
        )
    elif kind == "xlsx":
        planner.convert(write_case(tmp_path / "b"), path)
    else:
        written(planner.load_case("rbts"), kind, tmp_path)
    rng, loaded = np.random.default_rng(0), 0
    pieces = [b"", b"", b"0", b"-", b"9e999", b"NaN", b"'", b'"', b",", b"\n", b"]", b"x", b"\xff", b"\0", b"/"]
    for trial in range(100):
        path = sorted(source.iterdir())[trial % 4] if kind == "table" else path
        whole = path.read_bytes()
        start = int(rng.integers(128 if kind == "mat" else 0, len(whole)))
        rest = whole[start + int(rng.integers(4)) :] if trial % 10 else b""
        path.write_bytes(whole[:start] + (pieces[rng.integers(len(pieces))] + rest if kind != "mat" else b""))
        with suppress(planner.InputError):
            loaded += bool(planner.load_case(source))
        path.write_bytes(whole)
    assert loaded < 100


@pytest.mark.parametrize(
    ("name", "advice"), [("net.p", "can run code"), ("net.h5", "export_to_netcdf"), ("a.xls", "xlsx")]
)
def test_other_files_are_refused_by_name(tmp_path, name, advice):
    (tmp_path / name).write_bytes(b"anything")
    with pytest.raises(planner.InputError, match=advice):
        planner.load_case(tmp_path / name)


def test_pandapower_flows_equal_its_own():
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    hv, mv, lv, coupled = (pp.create_bus(net, kv) for kv in (110, 20, 10, 20))
    pp.create_ext_grid(net, hv, max_p_mw=500)
    tapped = {"tap_side": "mv", "tap_neutral": 0, "tap_pos": 2, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    pp.create_transformer3w_from_parameters(
        net, hv, mv, lv, 115, 20, 10.5, 90, 60, 40, 10, 11, 12, 0.3, 0.3, 0.3, 0, 0, shift_mv_degree=1, **tapped
    )
    pp.create_transformer_from_parameters(
        net, hv, coupled, 60, 110, 21, 0.3, 12, 0, 0, parallel=2, **tapped | {"tap_side": "lv", "tap_step_degree": 30}
    )
    pp.create_switch(net, mv, coupled, "b")
    pp.create_switch(net, mv, pp.create_line(net, mv, coupled, 3, "NA2XS2Y 1x240 RM/25 12/20 kV"), "l", closed=False)
    for bus, mw in ((mv, 50), (lv, 10)):
        pp.create_load(net, bus, mw)
    pp.rundcpp(net, trafo_model="pi")
    flows = planner.curtail(net).branches.set_index("name")["flow_mw"]
    assert flows["trafo3w0-hv"] == pytest.approx(net.res_trafo3w["p_hv_mw"][0], abs=0.02)
    assert 2 * flows["trafo0-1"] == pytest.approx(net.res_trafo["p_hv_mw"][0], abs=0.02)
    assert "line0" not in flows


def test_pypsa_series_links_and_storage():
    pypsa, pd = pytest.importorskip("pypsa"), pytest.importorskip("pandas")
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2025-01-01", periods=3, freq="h"))
    network.add("Bus", ["a", "b"])
    network.add("Load", "town", bus="b", p_set=pd.Series([10, 40, 30], network.snapshots))
    network.add(
        "Generator",
        "wind",
        bus="a",
        p_nom=100,
        p_max_pu=pd.Series([0, 1, 0.25], network.snapshots),
        forced_outage_rate=0.0,
    )
    network.add("Link", "cable", bus0="a", bus1="b", p_nom=35)
    with pytest.warns(planner.StudyWarning, match="5 MW is shed"):
        assert planner.assess(network, years=2).system["eens_mwh_per_yr"].value == pytest.approx(10 + 5 + 5)
    network.add("StorageUnit", "battery", bus="b", p_nom=5, max_hours=4, efficiency_dispatch=0.9)
    assert planner.load_case(network).tables["storage"].loc[0, ["energy_mwh", "discharge_efficiency"]].tolist() == [
        20,
        0.9,
    ]
    network.add("Bus", "tank", carrier="H2")
    with pytest.raises(planner.InputError, match="carry H2"):
        planner.load_case(network)
