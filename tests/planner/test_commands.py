import inspect
import os
import subprocess
import sys
from pathlib import Path

import pytest

import planner
from planner.cli import main
from tests.support import write_case

ROOT = Path(__file__).resolve().parents[2]


def python(*arguments, path=()):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [*path, ROOT]))}
    return subprocess.run([sys.executable, "-P", *arguments], capture_output=True, text=True, env=environment)


def test_json_keys(cli_json):
    shown = cli_json("show", "rts79", "--outage", "G22,L11")
    keys = ("bus_count", "generator_count", "branch_count", "capacity_mw", "peak_load_mw", "hours")
    assert [shown[key] for key in keys] == [24, 32, 37, 3005, 2850, 8736]
    curtailed = cli_json("curtail", "rbts", "--outage", "L9")
    assert (curtailed["shed_mw"], curtailed["buses"][5]["bus"], curtailed["buses"][5]["shed_mw"]) == (20, "6", 20)
    found = cli_json("cutsets", "rbts", "--order", 1)
    assert (found["cut_sets"][0]["components"], found["cut_sets"][0]["lnsi_by_bus_mw"]) == (["L9"], {"6": 20})
    assert found["system"]["lolp"].keys() == {"value", "lower", "upper"}
    assessed = cli_json("assess", "rbts", "--years", 100)
    for indices in (assessed["system"], assessed["buses"][0]):
        for index in ("lolp", "lole_h_per_yr", "eens_mwh_per_yr", "lolf_per_yr"):
            assert indices[index].keys() >= {"value", "stderr"}
    planned = cli_json("plan", "rbts", "--network", "dc", "--horizon", 1, "--years", 100)
    assert planned["resources"][0].keys() >= {"bus", "size_mw", "year"}
    assert planned["check"].keys() >= {"today", "without_plan", "with_plan", "target_met"}
    for answer in (shown, curtailed, found, assessed, planned, cli_json("cases")):
        assert answer["run"].keys() >= {"seconds", "unsolved_states"}


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("plan rts97", "did you mean 'rts79'"),
        ("curtail rts79 --outage G22,L111", "no component 'L111'"),
        ("assess rbts --years 0", "--years must be"),
        ("assess rbts --peak -5", "--peak must be"),
        ("assess rbts --peak nan", "--peak must be"),
        ("assess rbts --shedding random", "--shedding must be one of"),
        ("cutsets rts79 --order 9", "search by --cutoff or --gap"),
        ("cutsets rbts --order 0", "--order must be"),
        ("cutsets rbts --objective j1", "needs --network ac"),
        ("plan rbts --growth 2", "0.01 is 1 %"),
        ("plan rbts --target lol", "did you mean 'lol"),
        ("plan rbts --target lolp=3", "--target lolp must be"),
    ],
)
def test_bad_options_give_one_message_and_status_2(cli, words, expected):
    finished = cli(*words.split())
    assert (finished.exit_code, finished.stdout) == (2, "")
    assert expected in finished.stderr
    assert finished.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("tables", "options", "expected"),
    [
        ({"buses": "bus\nA\nB"}, "", "peak_load_mw is missing"),
        ({"buses": "bus,peak_load_mw\nA,1\nB,x"}, "", "buses.csv, row 3, column peak_load_mw"),
        ({"branches": None}, "", "--network none"),
        ({}, "--network ac", "peak_load_mvar"),
        ({}, "--shedding priority", "priority column"),
    ],
)
def test_bad_cases_give_one_message_and_status_2(cli, tmp_path, tables, options, expected):
    finished = cli("assess", write_case(tmp_path, **tables), *options.split())
    assert (finished.exit_code, finished.stderr.count("\n")) == (2, 1)
    assert expected in finished.stderr


def test_a_case_without_outage_data_needs_typical_ones(cli, cli_json, tmp_path):
    units, branches = "name,bus,capacity_mw\nG1,A,120", "name,from_bus,to_bus,x_pu,rating_mw\nL1,A,B,0.1,70"
    folder = write_case(tmp_path, generators=units, branches=branches)
    for command in ("assess", "cutsets", "plan"):
        assert "--typical-outages" in cli(command, folder).stderr
    answer = cli_json("cutsets", folder, "--typical-outages")
    assert answer["system"]["lolp_sum"] == pytest.approx(50 / 1250 + 4 / 8764)
    assert "Typical outage data" in answer["notes"][0]


def test_a_share_may_be_written_as_a_percentage(cli, cli_json):
    assert cli_json("expand", "karki-s", "--growth", "4.1 %", "--horizon", 2)["run"]["growth"] == 0.041
    finished = cli("expand", "karki-s", "--growth", "fast")
    assert finished.exit_code == 2 and "--growth" in finished.stderr and "0.04 or 4%" in finished.stderr


def test_each_command_has_a_function_with_the_same_options():
    commands = {f"wind_{name}": command for name, command in main.commands["wind"].commands.items()}
    for name, command in (commands | {name: own for name, own in main.commands.items() if name != "wind"}).items():
        options = {parameter.name for parameter in command.params} - {"as_json", "cases"}
        assert options <= inspect.signature(getattr(planner, name)).parameters.keys()
    with pytest.raises(TypeError, match="did you mean 'network'"):
        planner.assess("rbts", netwrok="ac")


@pytest.mark.parametrize(
    "words",
    [
        "show",
        "curtail --outage <b>x</b>",
        "cutsets",
        "rank --samples 500",
        "diagnose --samples 500",
        "assess --years 50",
        "plan --years 50",
    ],
)
def test_names_stay_text_in_every_output(cli, tmp_path, words):
    folder = write_case(
        tmp_path / "<i>case",
        buses="bus,peak_load_mw\n=1+1,40\n$a[/red]$,60",
        generators="name,bus,capacity_mw,mttf_h,mttr_h\n<b>x</b>,=1+1,105,900,100",
        branches="name,from_bus,to_bus,x_pu,rating_mw,mttf_h,mttr_h\n<script>,=1+1,$a[/red]$,0.1,70,990,10",
    )
    command, *options = words.split()
    assert cli(command, folder, *options, "--out", tmp_path / "out").exit_code == 0
    report = (tmp_path / "out" / "report.html").read_text()
    assert "$a[/red]$" in report and "<svg" in report
    assert not any(markup in report for markup in ("<b>x", "<i>case", "<script>,", "http://", "https://"))
    tables = "".join(path.read_text() for path in (tmp_path / "out").glob("*.csv"))
    assert "'=1+1," in tables and "\n=" not in tables and ",=" not in tables


def test_out_is_refused_before_the_work_if_it_would_replace_a_file(cli, tmp_path):
    (tmp_path / "plan.toml").write_text("mine")
    assert cli("plan", "rts79", "--out", tmp_path).exit_code == 2
    assert (tmp_path / "plan.toml").read_text() == "mine"


def test_help_loads_no_heavy_library():
    code = "import sys, planner.cli; print({'numpy', 'pandas', 'pyomo', 'numba'} & sys.modules.keys())"
    assert python("-c", code).stdout.strip() == "set()"


def test_a_clash_with_another_reliability_package_is_explained(tmp_path):
    (tmp_path / "reliability").mkdir()
    (tmp_path / "reliability" / "__init__.py").write_text("")
    finished = python("-m", "planner", "cases", path=[tmp_path])
    assert "separate environment" in finished.stderr
    assert "Traceback" not in finished.stderr
