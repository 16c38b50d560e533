import os
import subprocess
import sys

import pytest

# The compiler may reorder `total`'s sums, so its last digits tell which machine code ran. It is too long to be merged
# into a caller unless that is forced.
KERNELS = f"""
import sys
import numpy as np
from formulations.screens.compiled import helper, inlined, kernel

@helper
def total(values):
    found = 0.0
{"".join(f"    for index in range(len(values)): found += values[index] * {weight}.1{chr(10)}" for weight in range(12))}
    return found

@inlined
def through(values):
    return total(values)

@kernel
def direct(one, other):
    return total(one) - total(other)

@kernel
def indirect(one, other):
    return through(one) - through(other)

pairs = np.random.default_rng(1).normal(size=(5, 2, 1000))
print(sorted((name, [globals()[name](*pair) for pair in pairs]) for name in sys.argv[1:]))
print("forced inline:", any("alwaysinline" in code for code in total.inspect_llvm().values()))
"""


@pytest.fixture
def run_kernels(tmp_path):
    """Call the named kernels in that order, in a new process. Gives their results and how the helper was compiled."""
    script = tmp_path / "kernels.py"
    script.write_text(KERNELS)

    def run(cache, *names):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache), "NUMBA_DISABLE_JIT": "0"}
        command = [sys.executable, script, *names]
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout.splitlines()

    return run


def test_the_run_that_compiles_gives_the_same_digits_as_later_runs(run_kernels, tmp_path):
    compiling = run_kernels("cache", "direct", "indirect")[0]
    assert len(list((tmp_path / "cache").rglob("*.nbc"))) == 2
    assert run_kernels("cache", "indirect", "direct")[0] == compiling


def test_the_order_of_compiling_does_not_change_a_kernel(run_kernels):
    assert run_kernels("one", "direct", "indirect") == run_kernels("other", "indirect", "direct")
