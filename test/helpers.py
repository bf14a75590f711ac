"""What several test modules share."""

import importlib
import json
import os
import runpy
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pytest

import legged_aghf as la

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
FIXTURES = ROOT / "test" / "fixtures"
needs_shared = pytest.mark.skipif(not (SHARED / "tools").is_dir(), reason="no acceptance cases beside the checkout")
_LEGS = [la.Leg(name, [0, y, -0.03], [0, y, -0.69], [0.3, 0.72]) for name, y in (("L", 0.08), ("R", -0.08))]
NARROW = la.Robot("narrow", 35, [3.6, 3.2, 0.5], 0.345, _LEGS, swing_height=0.05)


def require(module):
    """Import an optional package. Without it the tests skip, except in CI, where they must run."""
    return importlib.import_module(module) if os.environ.get("LEGGED_AGHF_CI") else pytest.importorskip(module)


def with_numpy_2(module):
    """Import a package whose wheel needs NumPy 2. Beside an older one the tests skip even in CI."""
    return require(module) if int(np.__version__[0]) >= 2 else pytest.importorskip(module)


def with_pinocchio():
    return with_numpy_2("pinocchio")


def public_urdf(name):
    """Return a file of example-robot-data."""
    require("cmeel")  # comes with it
    return Path(distribution("example-robot-data").locate_file(f"cmeel.prefix/share/example-robot-data/robots/{name}"))


def urdf_text(hip_rpy="0 0 0", knee_rpy="0 0 0", visual=""):
    """Return the URDF of a small quadruped, whose base has a ``visual`` element if given."""

    def link(name, mass, shape):
        inertia = '<inertia ixx="0.001" iyy="0.001" izz="0.001" ixy="0" ixz="0" iyz="0"/>'
        inertial = f'<inertial><mass value="{mass}"/>{inertia}</inertial>' if mass else ""
        return f'<link name="{name}">{inertial}{shape}</link>'

    def joint(name, parent, child, xyz, axis=None, rpy="0 0 0"):
        moves = f'<axis xyz="{axis}"/><limit lower="-3" upper="3" effort="30" velocity="25"/>' if axis else ""
        ends = f'<parent link="{parent}"/><child link="{child}"/><origin xyz="{xyz}" rpy="{rpy}"/>'
        return f'<joint name="{name}" type="{"revolute" if axis else "fixed"}">{ends}{moves}</joint>'

    def collision(shape, z=0):
        return f'<collision><origin xyz="0 0 {z}"/><geometry>{shape}</geometry></collision>'

    parts = [link("base", 6, collision('<box size="0.4 0.16 0.1"/>') + visual)]
    bone = collision('<cylinder radius="0.012" length="0.18"/>', -0.09)
    for leg, x, y in (("LF", 1, 1), ("RF", 1, -1), ("LH", -1, 1), ("RH", -1, -1)):
        parts += [
            link(f"{leg}_root", 0.3, ""),
            link(f"{leg}_thigh", 0.3, bone),
            link(f"{leg}_calf", 0.3, bone),
            link(f"{leg}_foot", 0, collision('<sphere radius="0.02"/>')),
            joint(f"{leg}_abduction", "base", f"{leg}_root", f"{0.22 * x} {0.07 * y} 0", "1 0 0", hip_rpy),
            joint(f"{leg}_hip", f"{leg}_root", f"{leg}_thigh", f"0 {0.06 * y} 0", "0 1 0"),
            joint(f"{leg}_knee", f"{leg}_thigh", f"{leg}_calf", "0 0 -0.2", "0 1 0", knee_rpy),
            joint(f"{leg}_ankle", f"{leg}_calf", f"{leg}_foot", "0 0 -0.2"),
        ]
    return f'<robot name="dog">{"".join(parts)}</robot>'


def environment(**extra):
    """Return the environment of a child process that imports this checkout."""
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    return os.environ | {"PYTHONPATH": path, **extra}


def broken_packages(folder, *names):
    """Return the environment of a child process in which these packages are installed, and raise when imported."""
    for name in names:
        (folder / name).mkdir()
        (folder / name / "__init__.py").write_text("raise AttributeError('a clash of versions')")
    return environment(PYTHONPATH=os.pathsep.join([str(folder), environment()["PYTHONPATH"]]))


def command(*arguments, **options):
    """Run ``python -m legged_aghf``."""
    line = [sys.executable, "-m", "legged_aghf", *map(str, arguments)]
    return subprocess.run(
        line, **{"capture_output": True, "text": True, "env": environment(), "timeout": 300} | options
    )


def outside_failures(scenario_file, plan, folder):
    """Return what the independent checker finds wrong with a plan."""
    plan.save(folder / "judged.json")
    failures = runpy.run_path(str(SHARED / "tools" / "check_plan.py"))["failures"]
    return failures(scenario_file, json.loads((folder / "judged.json").read_text()))


@contextmanager
def refused(status, *words):
    """Expect a PlanningError with this status, whose message holds every word."""
    with pytest.raises(la.PlanningError) as caught:
        yield
    assert caught.value.status == status, caught.value
    for word in words:
        assert word in caught.value.message


def trip(robot="go2", terrain=None, gait="trot", start=(0, 0), goal=(0.6, 0), **more):
    start, goal = (end if isinstance(end, la.State) else la.State(end) for end in (start, goal))
    robot = la.load_robot(robot) if isinstance(robot, str) else robot
    return la.Scenario(robot, terrain or la.Flat(), gait, start, goal, **more)


def with_joints(**limits):
    """Return a Go2 whose every joint has these limits."""
    go2 = la.load_robot("go2")
    links = [replace(leg.links, joints=[replace(joint, **limits) for joint in leg.links.joints]) for leg in go2.legs]
    return replace(go2, legs=[replace(leg, links=own) for leg, own in zip(go2.legs, links, strict=True)])


def assert_jacobian(term, curve, seed=0, tolerance=1e-5):
    """Compare a term's Jacobian with central differences along seeded directions, at all sites and at some."""
    rng = np.random.default_rng(seed)
    jacobian = term.jacobian(curve, np.arange(len(term.columns)))
    for _ in range(3):
        direction = rng.normal(size=curve.shape)
        expected = (term.residual(curve + 1e-6 * direction) - term.residual(curve - 1e-6 * direction)) / 2e-6
        found = np.einsum("mrc,mc->mr", jacobian, direction.take(term.columns))
        np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance, err_msg=term.name)
    sites = np.flatnonzero(rng.random(len(jacobian)) < 0.3)
    np.testing.assert_allclose(term.jacobian(curve, sites), jacobian[sites], atol=1e-4 * tolerance, err_msg=term.name)


def replay_com(time, forces, mass, position, velocity):
    """Return the CoM (n, 3) under forces (n, legs, 3) that are linear between samples."""
    acceleration, path = forces.sum(axis=1) / mass - (0, 0, 9.81), [position]
    for h, a, b in zip(np.diff(time), acceleration, acceleration[1:], strict=False):
        path.append(path[-1] + h * velocity + h**2 * (2 * a + b) / 6)
        velocity = velocity + h * (a + b) / 2
    return np.array(path)
