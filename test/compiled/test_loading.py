"""Nobody waits for the compiler, and its cache follows the source and survives damage. One toy kernel shows it."""

import subprocess
import sys

import pytest
from helpers import environment, require

from legged_aghf.compiled.compiler import _fingerprint

require("numba")

#: As ``sitecustomize``, so that the process which compiles in the background has only this kernel too.
TOY = """
import legged_aghf
from legged_aghf.compiled.kernels import Floats1, Kernel, kernel

Kernel.every.clear()

@kernel
def total(values: Floats1) -> float:
    return values.sum()
"""
USE = """
import time, numpy, sitecustomize
from legged_aghf import compiled
print(compiled.load(), sitecustomize.total(numpy.ones(3)), flush=True)
while not (compiled.load() and sitecustomize.total.compiled is not sitecustomize.total.source):
    time.sleep(0.05)
print(sitecustomize.total(numpy.ones(3)), sum(sitecustomize.total.compiled.stats.cache_misses.values()))
"""
FOUND, COMPILED_MEANWHILE = ["True", "3.0", "3.0", "0"], ["False", "3.0", "3.0", "0"]
#: Numba finds out whether it can write to a folder by making a temporary file there. Root always could.
READ_ONLY = """
import tempfile
def refuse(*arguments, **options):
    raise OSError(30, "Read-only file system")
tempfile.TemporaryFile = refuse
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(TOY)

    def run(script, wait="1"):
        path = f"{tmp_path}:{environment()['PYTHONPATH']}"
        env = environment(NUMBA_CACHE_DIR=str(tmp_path / "cache"), LEGGED_AGHF_NUMBA=wait, PYTHONPATH=path)
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=env, timeout=900)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.split()

    return run


@pytest.mark.slow
def test_a_kernel_runs_while_it_compiles_and_the_next_process_finds_it(run):
    assert run(USE, wait="") == COMPILED_MEANWHILE
    assert run(USE, wait="") == FOUND


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_repaired(run, tmp_path, suffix):
    run(USE)
    (damaged,) = tmp_path.rglob(f"*.{suffix}")
    damaged.write_bytes(damaged.read_bytes()[:40])
    assert run("from legged_aghf.compiled.__main__ import main; main()") == []
    assert run(USE) == FOUND


def test_a_read_only_cache_is_used_if_it_is_full_and_done_without_if_it_is_empty(run):
    assert run(READ_ONLY + USE) == ["True", "3.0", "3.0", "1"]
    run(USE)
    assert run(READ_ONLY + USE) == FOUND


def test_a_fingerprint_follows_the_functions_and_constants_that_a_kernel_reads():
    def fingerprint(factor, helper):
        scope = {"FACTOR": factor}
        exec(f"def helper(x): return {helper}\ndef outer(x): return helper(x)", scope)
        return _fingerprint(scope["outer"])

    usual = fingerprint(2.0, "FACTOR * x")
    assert usual == fingerprint(2.0, "FACTOR * x")
    assert usual not in (fingerprint(3.0, "FACTOR * x"), fingerprint(2.0, "FACTOR + x"))
