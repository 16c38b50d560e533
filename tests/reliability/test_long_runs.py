"""Checkpoints, killed workers and clusters: none may change a figure."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from contextlib import nullcontext
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import planner
from planner.output import progress
from planner.studies import assess
from reliability import workers
from reliability.cluster import bundle_size
from reliability.simulation import checkpoint, outcome, tally
from tests.support import always_share_work, figures


def watching(monkeypatch, report):
    """Have `assess` call `report` with the count done, after every batch."""
    display = partial(nullcontext, lambda activity, done, *_: report(done))
    monkeypatch.setattr(assess, "progress_display", lambda _: display())


@pytest.mark.parametrize(
    ("first", "then", "resumed"),
    [
        ({"years": 1200}, {"years": 2300}, 1000),
        ({"years": 50, "wellbeing": True}, {"years": 60, "wellbeing": True}, 50),
        ({"method": "sampling", "samples": 20_000}, {"method": "sampling", "samples": 50_000}, 20_000),
    ],
)
def test_an_extended_run_equals_an_unbroken_one(tmp_path, first, then, resumed):
    planner.assess("rbts", checkpoint=tmp_path / "run", **first)
    extended = planner.assess("rbts", checkpoint=tmp_path / "run", **then)
    assert extended.run.get("resumed_years", extended.run.get("resumed_samples")) == resumed
    assert figures(extended) == figures(planner.assess("rbts", **then))


def test_a_run_to_a_precision_resumes_to_the_same_length(tmp_path, monkeypatch):
    unbroken = planner.assess("rbts", precision=0.02)
    watching(monkeypatch, lambda done: done == 1500 and 1 / 0)
    with pytest.raises(ZeroDivisionError):
        planner.assess("rbts", precision=0.02, checkpoint=tmp_path / "run")
    monkeypatch.undo()
    resumed = planner.assess("rbts", precision=0.02, checkpoint=tmp_path / "run")
    assert resumed.run["resumed_years"] == 1500 < resumed.run["years"] and figures(resumed) == figures(unbroken)


def test_a_killed_run_resumes(tmp_path):
    code = (
        "import sys, planner, reliability.simulation.checkpoint as c; c.SECONDS_BETWEEN_SAVES = 0;"
        "planner.assess('rbts', years=10**8, workers=1, checkpoint=sys.argv[1])"
    )
    path, deadline = tmp_path / "run", time.monotonic() + 200
    with subprocess.Popen([sys.executable, "-c", code, path]) as process:
        while not (path.exists() and path.stat().st_size > 25_000) and time.monotonic() < deadline:
            time.sleep(0.02)
        process.kill()
    with np.load(path) as stored:
        years = len(stored["yearly_weight"]) + 700
    resumed = planner.assess("rbts", years=years, checkpoint=path)
    assert resumed.run["resumed_years"] == years - 700
    assert figures(resumed) == figures(planner.assess("rbts", years=years))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"peak": 200}, "another case.*buses"),
        ({"outage": "L1"}, "another case.*branches"),
        ({"seed": 2}, "--seed 1, not 2"),
        ({"network": "none"}, "--network dc, not none"),
        ({"hourly": True}, "--hourly"),
        ({"years": 100}, "already holds 500 years"),
    ],
)
def test_a_checkpoint_of_something_else_is_refused_and_kept(tmp_path, options, message):
    planner.assess("rbts", years=500, checkpoint=tmp_path / "run")
    before = (tmp_path / "run").read_bytes()
    with pytest.raises(planner.InputError, match=message):
        planner.assess("rbts", **{"years": 1000, "checkpoint": tmp_path / "run"} | options)
    assert (tmp_path / "run").read_bytes() == before


def test_other_files_are_never_replaced_or_unpickled(tmp_path, monkeypatch):
    planner.assess("rbts", years=2, checkpoint=tmp_path / "whole")
    (tmp_path / "cut").write_bytes((tmp_path / "whole").read_bytes()[:-40])
    (tmp_path / "notes").write_text("mine")
    np.savez(tmp_path / "objects.npz", header=np.array([{}], dtype=object))
    for name in ("cut", "notes", "objects.npz", "."):
        with pytest.raises(planner.InputError, match="is no checkpoint"):
            planner.assess("rbts", years=2, checkpoint=tmp_path / name)
    assert (tmp_path / "notes").read_text() == "mine"
    monkeypatch.setattr(checkpoint, "FORMAT_VERSION", 0)
    with pytest.raises(planner.InputError, match="newer version"):
        planner.assess("rbts", years=2, checkpoint=tmp_path / "whole")


def test_only_so_many_years_are_kept_one_by_one(tmp_path, monkeypatch):
    short, long = (planner.assess("rbts", years=years) for years in (1000, 3000))
    for module in (tally, outcome, assess):
        monkeypatch.setattr(module, "MOST_YEARS_KEPT", 1000)
    capped = planner.assess("rbts", years=3000, checkpoint=tmp_path / "run")
    assert capped.system["eens_mwh_per_yr"] == long.system["eens_mwh_per_yr"]
    assert capped.distributions.equals(short.distributions) and "first 1,000 years" in capped.notes[-1]
    with np.load(tmp_path / "run") as stored:
        assert len(stored["yearly_weight"]) == 1000


def test_killing_a_local_worker_changes_nothing(monkeypatch):
    alone, killed = planner.assess("rbts", years=8000, workers=1), []

    def kill(done):
        for child in multiprocessing.active_children() if done >= 3000 and not killed else ():
            os.kill(child.pid, signal.SIGTERM)
            killed.append(child)

    watching(monkeypatch, kill)
    always_share_work(monkeypatch)
    assert figures(planner.assess("rbts", years=8000, workers=2)) == figures(alone) and killed


SCRIPT = """
import functools, multiprocessing, os
from reliability import workers

multiprocessing.set_start_method("spawn")
pool = workers.Workers(2)
pool._worth_sharing, pool._helpers_ready = lambda _: True, True
seen = set(pool.map(workers.Job(functools.partial, os.getenv), ["OPENBLAS_NUM_THREADS"] * 20))
print(sorted(map(str, seen)))
"""


def test_helpers_start_by_spawning_from_a_script_with_no_guard_and_use_one_thread(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "7", "PYTHONPATH": os.pathsep.join(sys.path)}
    finished = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True, env=environment)
    assert finished.stdout == "['1', '7']\n", finished.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="other wheels use the BLAS of the system")
def test_ipopt_keeps_to_one_thread():
    script = (
        "import planner, threadpoolctl; planner.curtail('rbts', outage=['G1', 'G2'], network='ac');"
        "print([pool['num_threads'] for pool in threadpoolctl.threadpool_info() if 'casadi' in pool['filepath']])"
    )
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2", "PYTHONPATH": os.pathsep.join(sys.path)}
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment)
    assert finished.stdout == "[1]\n", finished.stderr


def test_one_quick_task_does_not_keep_long_work_from_being_shared(monkeypatch):
    clock = [0.0]

    def spend(seconds):
        clock[0] += seconds

    monkeypatch.setattr(workers, "time", SimpleNamespace(perf_counter=lambda: clock[0]))
    monkeypatch.setattr(workers.Workers, "_share", lambda self, job, tasks, position: [f"shared from {position}"])
    uneven, compiling = [0.001, *[1.0] * 20], [30.0, *[0.001] * 20]
    assert list(workers.Workers(2).map(workers.Job(lambda: spend), uneven))[-1] == "shared from 3"
    assert list(workers.Workers(2).map(workers.Job(lambda: spend), compiling)) == [None] * 21


def test_progress_tells_the_time_left_and_the_precision(monkeypatch, capsys):
    clock = iter([0, 1, 11])
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(clock))
    lines = progress._Lines()
    lines("simulated years", 100, 1000)
    lines("simulated years", 200, 1000, "EENS ± 3.00%")
    monkeypatch.undo()
    assert capsys.readouterr().err == "simulated years: 20%, EENS ± 3.00%, 0:01:20 left\n"


def test_bundles_last_two_seconds_and_shrink_towards_the_end():
    assert [bundle_size(0.125, left, threads=2) for left in (1000, 60, 5, 1)] == [16, 10, 1, 1]
    assert (bundle_size(30.0, 1000, 2), bundle_size(0.0, 10**6, 2)) == (1, 64)


def test_a_cluster_gives_the_same_figures_even_when_a_worker_is_killed(monkeypatch, cli_json):
    distributed = pytest.importorskip("distributed")
    alone, killed = planner.assess("rbts", years=8000, workers=1), []
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "3s")  # how long a worker calls a dead one
    local = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
        found = cli_json("cutsets", "rbts", "--scheduler", cluster.scheduler_address)
        assert found["cut_sets"] == planner.cutsets("rbts").to_dict()["cut_sets"] and found["run"]["workers"] == 2
        swept = (planner.carry("rbts", target="lole=12", years=100, **where) for where in ({}, {"scheduler": client}))
        assert figures(next(swept)) == figures(next(swept))
        holders = client.run(os.getpid)

        def kill_the_holder_of_the_case(done):
            if done == 1000:
                killed.append(next(own[0] for key, own in client.who_has().items() if "recipe" in str(key) and own))
                os.kill(holders[killed[0]], signal.SIGTERM)

        watching(monkeypatch, kill_the_holder_of_the_case)
        assert figures(planner.assess("rbts", years=8000, scheduler=client)) == figures(alone) and killed


@pytest.mark.parametrize("options", [{"scheduler": 5}, {"scheduler": ""}, {"scheduler": "inproc://x", "workers": 2}])
def test_a_bad_scheduler_is_refused(options):
    with pytest.raises(planner.InputError, match="--scheduler"):
        planner.assess("rbts", years=2, **options)
