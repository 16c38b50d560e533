"""The main job, as a user runs it."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Figure, command_usage

ALTERNATIVES = {"L11": "branches", "L10": "branches", "L23": "branches", "G9": "generators", "G20": "generators"}


def five_alternatives_s() -> float:
    with tempfile.TemporaryDirectory() as folder:
        for twin, table in ALTERNATIVES.items():
            text = f'base = "rts79"\nannual_cost = 1e6\n{table} = [{{ name = "new", like = "{twin}" }}]'
            (Path(folder) / f"{twin}.toml").write_text(text)
        return command_usage(f"compare rts79 {' '.join(map(str, Path(folder).iterdir()))}").wall_s


def measure() -> Iterator[Figure]:
    yield Figure("plan rts79", command_usage("plan rts79").wall_s, "s", at_most=120)
    yield Figure("plan rts79 --network dc", command_usage("plan rts79 --network dc").wall_s, "s", at_most=20)
    yield Figure("plan rts79 --method milp", command_usage("plan rts79 --method milp").wall_s, "s", at_most=180)
    yield Figure("compare rts79 with five alternatives", five_alternatives_s(), "s", at_most=30)
    with tempfile.TemporaryDirectory() as empty_cache:
        first_run = command_usage("plan rts79", NUMBA_CACHE_DIR=empty_cache)
    yield Figure("plan rts79, first run after installing", first_run.wall_s, "s", at_most=120)
