"""Every name in `api.json` is promised for good. Add to that file; never take from it."""

import inspect
import json
from pathlib import Path

import pytest

import planner
from planner.cli import main
from tests.planner.test_feature_pairs import BASE
from tests.support import write_case

pytestmark = pytest.mark.filterwarnings("ignore::planner.StudyWarning")
INTERNAL = {"bulky", "complement", "scaled", "shifted"}
PROMISED = json.loads(Path(__file__).with_name("api.json").read_text())


def arguments(function):
    """Those that go by position, in order, and then the keywords."""
    own = inspect.signature(function).parameters.values()
    shown = {one: one.name + ("" if one.default in (one.empty, None) else f"={one.default}") for one in own}
    positional = ["*" * (one.kind == one.VAR_POSITIONAL) + text for one, text in shown.items() if one.kind < 3]
    return " ".join([f"({','.join(positional)})", *sorted(text for one, text in shown.items() if one.kind == 3)])


def members(kind):
    return " ".join(sorted(name for name in {*vars(kind), *inspect.get_annotations(kind)} - INTERNAL if name[0] != "_"))


def python_names():
    found = {name: getattr(planner, name) for name in planner.__all__}
    return {name: members(item) if inspect.isclass(item) else arguments(item) for name, item in found.items()}


def flags():
    commands = main.commands | {f"wind {name}": command for name, command in main.commands["wind"].commands.items()}
    return {
        name: " ".join(sorted(flag for one in own.params for flag in one.opts + one.secondary_opts if flag[0] == "-"))
        for name, own in commands.items()
    }


def json_keys(answer):
    """Two levels of them; a table's are its columns."""
    inner = {key: part[0] if part and isinstance(part, list) else part for key, part in answer.items()}
    nested = (f"{key}.{name}" for key, part in inner.items() if isinstance(part, dict) for name in part)
    return " ".join(sorted([*answer, *nested]))


def assert_kept(promised, present):
    assert {
        name: lost for name, own in promised.items() if (lost := set(own.split()) - set(present[name].split()))
    } == {}


def test_the_python_names_and_their_arguments():
    assert python_names() == PROMISED["python"]


def test_the_commands_and_their_flags():
    assert flags() == PROMISED["commands"]


@pytest.fixture
def in_a_folder_with_inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_inputs(tmp_path)


def write_inputs(folder):
    write_case(folder / "case", BASE)
    (folder / "more.toml").write_text('base = "case"\nannual_cost = 5\ngenerators = [{ name = "X", like = "G3" }]')
    (folder / "log.csv").write_text("point,start,duration_min,load_mw\nA,2020-03-01 10:00,30,5\nA,2021-03-01 10:00,9,5")
    (folder / "wind.csv").write_text("speed_kmh\n" + "\n".join(str(hour * hour % 41) for hour in range(8760)))


@pytest.mark.parametrize("words", PROMISED["json"])
def test_the_json_keys(in_a_folder_with_inputs, cli_json, words):
    assert_kept({words: PROMISED["json"][words]}, {words: json_keys(cli_json(*words.split()))})
