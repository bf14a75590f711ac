"""Past a stated limit the refusal comes before the memory is spent; below it, large inputs work."""

import resource
import struct

import numpy as np
import pytest
from helpers import command, environment, trip
from PIL import Image

import legged_aghf as la
from legged_aghf.files.scenario_file import shipped

MEMORY_CAP = 900 << 20  # bytes of data
REST = "robot: go2\ngait: trot\nstart: {position: [0, 0]}\ngoal: {position: [1, 0]}\n"
FLAT = REST + "terrain: {type: flat}\n"


def capped(folder, text):
    (folder / "s.yaml").write_text(text)
    return command(
        "plan",
        folder / "s.yaml",
        env=environment(OPENBLAS_NUM_THREADS="1"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP)),
    )


def mapped(name):
    grey = ", height_range: [0, 1]" if name.endswith("png") else ""
    return REST + f"terrain: {{type: heightmap, file: {name}, resolution: 0.02{grey}}}"


def huge_npy(folder):
    with open(folder / "m.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)})
    return mapped("m.npy")


def huge_png(folder):
    (folder / "m.png").write_bytes(
        b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + struct.pack(">IIBBBBB", 50000, 50000, 8, 0, 0, 0, 0)
    )
    return mapped("m.png")


def huge_csv(folder):
    (folder / "m.csv").write_text(("0," * 5999 + "0\n") * 6000)
    return mapped("m.csv")


def sparse_file(folder):
    with open(folder / "m.csv", "wb") as file:
        file.truncate(8 << 30)
    return mapped("m.csv")


def many_legs(folder):
    legs = "".join(f"  - {{name: x{i}, hip: [0, 0, 0], nominal: [0, 0, -0.6], reach: [0, 1]}}\n" for i in range(20))
    (folder / "r.yaml").write_text(shipped("robot")["biped"].read_text() + legs)
    return FLAT.replace("go2", "r.yaml")


def alias_bomb(_):
    levels = [f"&a{i + 1} [{', '.join([f'*a{i}'] * 9)}]" for i in range(12)]
    return FLAT + f"duration: [&a0 [1], {', '.join(levels)}]"


@pytest.mark.parametrize(
    ("make", "word"),
    [
        (lambda _: FLAT + "#" * (2 << 20), "size"),
        (lambda _: FLAT + "duration: " + "[" * 5000, "nesting"),
        (lambda _: FLAT + "duration: &a [*a]", "nesting"),
        (lambda _: FLAT + "duration: [&a 1" + ", *a" * 500 + "]", "aliases"),
        (alias_bomb, "aliases"),
        (lambda _: FLAT + "duration: 1000\nsolver: {mesh_step: 0.002}", "mesh"),
        (lambda _: FLAT.replace("[1, 0]", "[201, 0]"), "distance"),
        (many_legs, "legs"),
        (huge_npy, "cells"),
        (huge_png, "cells"),
        (huge_csv, "cells"),
        (sparse_file, "size"),
    ],
)
def test_past_a_limit_the_refusal_names_it(tmp_path, make, word):
    run = capped(tmp_path, make(tmp_path))
    assert run.returncode == 2
    assert run.stderr.startswith("error: invalid:")
    assert "past the limit of" in run.stderr
    assert word in run.stderr.replace(str(tmp_path), "")
    assert "machine's memory" not in run.stderr


@pytest.mark.slow
def test_a_map_of_4000_by_4000_cells_is_planned_on(tmp_path):
    Image.new("L", (4000, 4000), 20).save(tmp_path / "m.png")
    run = capped(tmp_path, mapped("m.png"))
    assert run.returncode == 0, run.stderr


def test_100_metres_are_planned():
    assert la.plan(trip(goal=(100, 0), solver=la.Solver(time_budget=600))).position[-1, 0] == pytest.approx(100)
