"""Seeded properties of the whole planner."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import FIXTURES, needs_shared, outside_failures, replay_com, trip

import legged_aghf as la
from benchmarks.buildings import truth_of
from benchmarks.problems import FAMILIES, write_hopper, write_problem
from legged_aghf.errors import EXIT_CODES
from legged_aghf.model.gait import patterns
from legged_aghf.model.rotation import matrix
from legged_aghf.problem.problem import Problem


@needs_shared
def test_most_planar_hoppers_are_solved_and_the_rest_refused_by_name(tmp_path):
    refusals = 0
    for seed in range(16):
        file = write_hopper(tmp_path, seed)
        try:
            assert outside_failures(file, la.plan(la.load_scenario(file)), tmp_path) == [], seed
        except la.PlanningError as error:
            refusals += 1
            assert error.status == "infeasible", seed
            assert "is violated" in error.message or "no foothold" in error.message, seed
    assert refusals <= 2


@needs_shared
@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "humanoid"])
def test_a_generated_problem_passes_the_outside_checker(family, tmp_path):
    file = write_problem(tmp_path, family, 1000)
    assert outside_failures(truth_of(file), la.plan(la.load_scenario(file)), tmp_path) == []


@pytest.mark.parametrize("seed", [1000, 1001])
def test_a_generated_problem_is_solved_for_a_humanoid(seed, tmp_path):
    scenario = la.load_scenario(write_problem(tmp_path, "humanoid", seed))
    np.testing.assert_allclose(la.plan(scenario).position[-1, :2], scenario.goal.position[:2], atol=1e-3)


def wild_scenario(rng):
    robot = la.load_robot(rng.choice(["go2", "biped", "hexapod", "monoped", "hopper2", "solo12"]))
    flat = np.array([1, not robot.planar, 1])
    ground = {"friction": 10 ** rng.uniform(-1.3, 0.5), "edge_margin": rng.choice([0, 0.03, 0.1])}
    boxes = [
        la.Box(np.sort(rng.uniform(-1, 1, 2)), height=rng.normal(0, 0.15), hole=rng.random() < 0.3) for _ in range(2)
    ]
    heights = np.where(rng.random((40, 40)) < 0.05, np.nan, rng.normal(0, 0.01, (40, 40)))
    terrains = (
        la.Slope(rng.normal(0, 0.3, 2), **ground),
        la.Sinusoid(rng.normal(0, 0.1), rng.uniform(0.1, 2), **ground),
        la.Boxes(boxes, **ground),
    )
    ends = [
        la.State(
            rng.normal(0, 0.5, 2) * flat[:2],
            yaw=rng.normal() * flat[1],
            velocity=rng.normal(0, 0.3, 3) * flat * rng.integers(2),
        )
        for _ in "ab"
    ]
    gait = la.Gait(str(rng.choice(["stand", *patterns(robot)])), rng.choice([None, None, 1, 3]))
    duration = rng.choice([None, None, rng.uniform(0.05, 3)])
    return la.Scenario(
        robot,
        rng.choice([*terrains, la.HeightMap(heights, 0.08, **ground)]),
        gait,
        *ends,
        duration,
        la.Solver(time_budget=1.0),
    )


def test_any_scenario_is_solved_and_verified_or_refused_with_a_status():
    solved = 0
    for seed in range(30):
        scenario = wild_scenario(np.random.default_rng(seed))
        try:
            plan = la.plan(scenario)
        except la.PlanningError as error:
            assert error.status in EXIT_CODES and len(error.message) > 20, seed
            continue
        solved += 1
        assert not any(check.broken for check in Problem(scenario).verify(plan)), seed
        replayed = replay_com(plan.time, plan.forces, scenario.robot.mass, plan.position[0], plan.velocity[0])
        np.testing.assert_allclose(replayed, plan.position, atol=1e-3, err_msg=f"seed {seed}")
    assert solved >= 15  # 19 are; the rest ask for what cannot be done


@pytest.mark.parametrize("seed", range(3))
def test_moving_and_turning_the_scene_moves_and_turns_the_plan(seed):
    rng = np.random.default_rng(seed)
    angle, gradient, shift = rng.uniform(-3, 3), rng.uniform(-0.2, 0.2, 2), np.append(rng.uniform(-500, 500, 2), 0)
    rotation = matrix(np.array([0, 0, angle]))
    slope = la.Slope(rotation[:2, :2] @ gradient)
    shift[2] = slope.elevation(shift[:2])
    here = la.plan(trip(terrain=la.Slope(gradient), goal=la.State([0.8, 0.3], yaw=0.5)))
    goal = la.State((rotation @ [0.8, 0.3, 0] + shift)[:2], yaw=0.5 + angle)
    there = la.plan(trip(terrain=slope, start=la.State(shift[:2], yaw=angle), goal=goal))
    np.testing.assert_allclose(there.position, here.position @ rotation.T + shift, atol=1e-3)
    np.testing.assert_allclose(there.feet, here.feet @ rotation.T + shift, atol=1e-3)
    np.testing.assert_allclose(there.forces, here.forces @ rotation.T, atol=0.5)


def test_the_same_holds_on_a_map_at_utm_coordinates():
    heights = np.zeros((100, 120))
    heights[:, 80:] = 0.1
    shift, rotation = np.array([5e5, 5.3e6, 400]), matrix(np.array([0, 0, np.pi / 2]))
    here = la.plan(trip(terrain=la.HeightMap(heights, 0.025), goal=(1, 0)))
    ends = {end: la.State(shift[:2] + np.array([0, y]), yaw=np.pi / 2) for end, y in (("start", 0), ("goal", 1))}
    there = la.plan(trip(terrain=la.HeightMap(heights.T + 400, 0.025, shift[:2]), **ends))
    np.testing.assert_allclose(there.feet - shift, here.feet @ rotation.T, atol=1e-3)


@pytest.mark.parametrize("name", ["paper_two_leg", "go2_moving_start", "hexapod_tripod"])
def test_a_plan_survives_save_and_load(solved, name, tmp_path):
    plan = solved(name)[1]
    plan.save(tmp_path / "a.json")
    loaded = la.Plan.load(tmp_path / "a.json")
    for key in ("time", "position", "orientation", "velocity", "angular_velocity", "feet", "forces", "legs"):
        assert np.array_equal(getattr(loaded, key), getattr(plan, key))
    loaded.save(tmp_path / "b.json")
    assert (tmp_path / "a.json").read_bytes() == (tmp_path / "b.json").read_bytes()


def test_format_1_files_open_whole(tmp_path):
    folder = FIXTURES / "format1"
    scenario, plan = la.load_scenario(folder / "scenario.yaml"), la.Plan.load(folder / "plan.json")
    assert (scenario.robot.legs[0].links.joints[1].max_torque, scenario.robot.com_offset[0]) == (80, 0.01)
    assert (scenario.terrain.edge_margin, scenario.solver.mesh_step, scenario.goal.velocity[0]) == (0.02, 0.05, 0.1)
    assert plan.joints.names == ("hip", "knee")
    assert not any(check.broken for check in Problem(scenario).verify(plan))
    assert la.plan(replace(scenario, solver=la.Solver())).duration == plan.duration
