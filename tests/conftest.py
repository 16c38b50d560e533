import json
import os

import pytest
from click.testing import CliRunner

from planner.cli import main
from tests.support import write_case


def pytest_addoption(parser):
    parser.addoption("--all-pairs", action="store_true", help="try every pair of features, not a share of them")


def pytest_configure(config):
    """Tests that run side by side already fill the cores."""
    if getattr(config.option, "numprocesses", None):
        os.environ.update(dict.fromkeys(("LOKY_MAX_CPU_COUNT", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))


@pytest.fixture
def two_bus(tmp_path):
    return write_case(tmp_path / "two_bus")


@pytest.fixture
def cli():
    """Run a command in this process. An exception that escapes it fails the test."""
    return lambda *words: CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)


@pytest.fixture
def cli_json(cli):
    def run(*words):
        finished = cli(*words, "--json")
        assert finished.exit_code == 0, finished.stderr
        return json.loads(finished.stdout)

    return run
