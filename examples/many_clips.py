"""Make reference clips of a Go2 in three gaits, on an executor. A cluster's will serve if it sees the same files."""

import itertools
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import yaml

import legged_aghf

if __name__ == "__main__":
    Path("scenarios").mkdir(exist_ok=True)
    for gait, yaw in itertools.product(("walk", "trot", "pace"), (-1.0, -0.3, 0.3, 1.0)):
        ends = {"start": {"position": [0, 0]}, "goal": {"position": [1.5, yaw], "yaw": yaw}}
        if not (file := Path(f"scenarios/{gait}_{yaw:+}.yaml")).exists():  # a newer file would be planned again
            file.write_text(yaml.safe_dump({"robot": "go2", "terrain": {"type": "flat"}, "gait": gait, **ends}))

    with ProcessPoolExecutor() as executor:  # or dask's client.get_executor(), or mpi4py's MPIPoolExecutor()
        for outcome in legged_aghf.plan_many(["scenarios"], "clips", rate=50, executor=executor):
            print(outcome.output.name, outcome.status, outcome.message)
