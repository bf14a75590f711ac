"""Time and memory for a 30 x 20 m building of three floors, as a cloud of five million points."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml

from legged_aghf import Box, Boxes, load_scenario, plan
from legged_aghf.arrays import norm
from legged_aghf.sim.scan import scan

LENGTH, WIDTH, STOREY, FLOORS = 30.0, 20.0, 2.88, 3
RISER, TREAD = 0.16, 0.3
POINTS, NOISE = 5_000_000, 0.003
MOST_MEMORY = 2e9  # bytes


def building() -> Boxes:
    """Return floors with offices on both sides of a corridor, and with a straight flight at alternate ends of it."""
    steps, top = round(STOREY / RISER), FLOORS * STOREY
    boxes = [Box([x, x + 0.2], [0, WIDTH], top) for x in (-0.2, LENGTH)]
    boxes += [Box([0, LENGTH], [y, y + 0.2], top) for y in (-0.2, WIDTH)]
    for x in np.arange(0, LENGTH, 10.0).tolist():  # walls through all floors, with a door in each office
        boxes += [Box([x + 1, x + 10], [y, y + 0.1], top) for y in (7.9, 12.0)]
    for floor in range(1, FLOORS + 1):
        height, first = floor * STOREY, 3.0 if floor % 2 else 22.0
        well = [first, first + TREAD * (steps - 1)] if floor < FLOORS else [first, first + 1e-3]
        for x, y in (
            ([0, LENGTH], [0, 10.7]),
            ([0, LENGTH], [12, WIDTH]),
            ([0, well[0]], [10.7, 12]),
            ([well[1], LENGTH], [10.7, 12]),
        ):
            boxes.append(Box(x, y, height, bottom=height - 0.18))
        for k in range(1, steps * (floor < FLOORS)):
            tread = height - STOREY + RISER * k
            boxes.append(Box([first + TREAD * (k - 1), first + TREAD * k], [10.7, 12], tread, bottom=tread - 0.19))
    return Boxes(boxes)


def _measure(scenario: str) -> int:
    began = time.perf_counter()
    loaded = load_scenario(scenario)
    seconds = time.perf_counter() - began
    result = plan(loaded)
    way = norm(np.diff(result.position[::25], axis=0)).sum()
    memory = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(
        f"loaded in {seconds:.1f} s; {way:.0f} m planned in {result.stats['solve_time']:.1f} s; {memory / 1e9:.2f} GB"
    )
    return int(memory > MOST_MEMORY)


def main() -> int:
    """Plan from an office on the ground floor to one on the top, in a new process. Fail if that takes over 2 GB."""
    if sys.argv[1:2] == ["--measure"]:
        return _measure(sys.argv[2])
    terrain, area = building(), np.array([[-0.1, -0.1], [LENGTH + 0.1, WIDTH + 0.1]])
    spacing = 0.1 * np.sqrt(len(scan(terrain, area, 0.1)) / POINTS)
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder) / "building.npy", scan(terrain, area, spacing, NOISE).astype(np.float32))
        document = {
            "robot": "go2",
            "gait": "trot",
            "terrain": {"type": "cloud", "file": "building.npy", "friction": 0.7},
            "start": {"position": [2, 5]},
            "goal": {"position": [23, 15], "level": (FLOORS - 1) * STOREY},
            "solver": {"time_budget": 120},
        }
        (scenario := Path(folder) / "building.yaml").write_text(yaml.safe_dump(document))
        print(f"{POINTS} points, {spacing:.3f} m apart", flush=True)
        return subprocess.run([sys.executable, "-m", __spec__.name, "--measure", scenario], check=False).returncode


if __name__ == "__main__":
    sys.exit(main())
