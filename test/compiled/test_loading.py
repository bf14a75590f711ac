"""Nobody waits for the compiler, and its cache follows the source."""

import subprocess
import sys

from helpers import environment, require

from legged_aghf.compiled.compiler import _fingerprint

require("numba")

PLAN = """
import legged_aghf as la
from legged_aghf import compiled
scenario = la.load_scenario("go2_trot")
print(f"{la.plan(scenario).stats['cost']:.4f}", compiled.load(), flush=True)
"""
PLAN_UNTIL_COMPILED = """
import time
while not compiled.load():
    la.plan(scenario)
    time.sleep(1)
print(f"{la.plan(scenario).stats['cost']:.4f}", compiled.load())
"""


def run(script, cache):
    env = environment(NUMBA_CACHE_DIR=str(cache), LEGGED_AGHF_NUMBA="")
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=env, timeout=900)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


def test_plans_are_made_while_the_kernels_compile_and_the_next_process_finds_them(tmp_path):
    cost, at_first, later_cost, later = run(PLAN + PLAN_UNTIL_COMPILED, tmp_path)
    assert (at_first, later_cost, later) == ("False", cost, "True")
    assert run(PLAN, tmp_path) == [cost, "True"]

    damaged = max(tmp_path.rglob("*.nbc"), key=lambda file: file.stat().st_mtime)
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert run(PLAN + PLAN_UNTIL_COMPILED, tmp_path)[-2:] == [cost, "True"]


def test_a_fingerprint_follows_the_functions_and_constants_that_a_kernel_reads():
    def fingerprint(factor, helper):
        scope = {"FACTOR": factor}
        exec(f"def helper(x): return {helper}\ndef outer(x): return helper(x)", scope)
        return _fingerprint(scope["outer"])

    usual = fingerprint(2.0, "FACTOR * x")
    assert usual == fingerprint(2.0, "FACTOR * x")
    assert usual not in (fingerprint(3.0, "FACTOR * x"), fingerprint(2.0, "FACTOR + x"))
