import subprocess
import sys

from helpers import SHARED, environment, needs_shared


@needs_shared
def test_every_acceptance_case_passes():
    run = subprocess.run(
        [sys.executable, SHARED / "tools" / "run_scenarios.py"], capture_output=True, text=True, env=environment()
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert run.stdout.count("ok  ") == len(list((SHARED / "scenarios").rglob("*.yaml")))
