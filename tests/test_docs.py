"""The examples in the manual run."""

import re
import shlex
from pathlib import Path

import pytest

import planner
from planner.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(language):
    found = [(page, re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)) for page in PAGES]
    return [pytest.param(code, id=f"{page.stem}-{n}") for page, codes in found for n, code in enumerate(codes)]


@pytest.mark.parametrize("code", examples("python"))
def test_python_examples_print_something(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("text", examples("toml"))
def test_scenario_examples_load(text, tmp_path):
    (tmp_path / "example.toml").write_text(text)
    assert not planner.load_case(tmp_path / "example.toml").warnings


@pytest.mark.parametrize("script", [own for own in examples("sh") if own.values[0].startswith("planner ")])
def test_shell_examples_succeed(script, tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    for example in examples("toml"):
        if named := re.match(r"# (\S+\.toml)", example.values[0]):
            (tmp_path / named[1]).write_text(example.values[0])
    for line in script.splitlines():
        finished = cli(*shlex.split(line)[1:])
        assert finished.exit_code == 0 and finished.stdout, finished.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_option_named_exists(page):
    commands = [*main.commands.values(), *main.commands["wind"].commands.values()]
    known = {flag for command in commands for one in command.params for flag in one.opts + one.secondary_opts}
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    assert set(re.findall(r"--[a-z][a-z0-9-]+", prose)) - known <= {"--help", "--data", "--all-pairs"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
    for target, anchor in re.findall(r"\]\(([^)#]*)#([^)]+)", page.read_text(encoding="utf-8")):
        headings = re.findall(r"(?m)^#+ (.*)", (page.parent / (target or page.name)).read_text(encoding="utf-8"))
        assert anchor in {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
