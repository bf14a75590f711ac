"""The way round, the heading, and what a refusal says."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import refused, trip

import legged_aghf as la
from legged_aghf.initial_guess.route.finder import find_route
from legged_aghf.initial_guess.route.search import Experience
from legged_aghf.model.rotation import angles, quaternion_matrix


def wall(*doors):
    return la.Boxes([la.Box([1.4, 1.6], height=1), *(la.Box([1.4, 1.6], door, height=0) for door in doors)])


def crossing(route, x=1.5):
    return route[np.abs(route[:, 0] - x).argmin()]


def flight(count, riser, tread):
    return la.Boxes([la.Box([0.8 + tread * i, 99], height=riser * (i + 1)) for i in range(count)], friction=0.7)


def test_a_door_off_the_line_is_walked_through_without_a_stop():
    plan = la.plan(trip(terrain=wall([0.7, 1.3]), goal=(3, 0)))
    assert crossing(plan.position)[1] == pytest.approx(1.0, abs=0.08)
    under_way = (plan.position[:, 0] > 0.3) & (plan.position[:, 0] < 2.7)
    assert np.linalg.norm(plan.velocity[under_way], axis=1).min() > 0.2


def test_the_same_door_is_found_on_a_map():
    xy = np.stack(np.meshgrid(*[0.04 * (np.arange(201) - 100)] * 2), axis=-1)
    terrain = la.HeightMap(wall([0.7, 1.3]).elevation(xy), 0.04)
    assert crossing(la.plan(trip(terrain=terrain, goal=(3, 0))).position)[1] == pytest.approx(1.0, abs=0.08)


def test_a_door_far_aside_is_found_and_a_slit_is_passed_over():
    assert crossing(find_route(trip(terrain=wall([-0.12, 0.12], [5, 5.8]), goal=(3, 0))))[1] > 5


def test_a_far_goal_is_faced_and_a_near_one_is_not():
    far, near = la.plan(trip(goal=(0, 4))), la.plan(trip(goal=(0, 0.4)))
    assert angles(quaternion_matrix(far.sample(far.duration / 2).orientation))[2] == pytest.approx(np.pi / 2, abs=0.05)
    assert np.abs(angles(quaternion_matrix(near.orientation))[:, 2]).max() < 0.05


@pytest.mark.parametrize(("riser", "forward"), [(0.1, True), (0.18, False)])
def test_only_steep_stairs_are_not_taken_head_first(riser, forward):
    route = find_route(
        trip(terrain=flight(4, riser, 0.28), start=la.State([2.4, 0], yaw=np.pi), goal=la.State([0, 0], yaw=np.pi))
    )
    yaw = np.interp(-1.2, -route[:, 0], route[:, 2])
    assert (np.cos(yaw) < -0.9) == forward


@pytest.mark.parametrize(("riser", "searched"), [(0.08, False), (0.2, True)])
def test_no_way_is_sought_round_easy_stairs(riser, searched):
    grids = []  # the search polls once for each
    find_route(trip(terrain=flight(3, riser, 0.3), goal=(2.2, 0)), poll=lambda: grids.append(1))
    assert bool(grids) == searched


def test_a_level_way_outside_the_first_grid_is_preferred_to_a_hard_climb():
    rises = [la.Box([1.4 + 0.25 * i, 3.4 - 0.25 * i], height=0.22 * (i + 1)) for i in range(3)]
    terrain = la.Boxes([*rises, la.Box([1, 4], [3.4, 4.6], height=0)], friction=0.7)
    assert crossing(find_route(trip(terrain=terrain, goal=(4.8, 0))), 2.4)[1] > 3.4


def test_via_points_are_passed_in_order():
    plan = la.plan(trip(goal=(3, 0), via=[[1, 1.5], [2, -1]]))
    distances = [np.linalg.norm(plan.position[:, :2] - point, axis=1) for point in ([1, 1.5], [2, -1])]
    assert max(distance.min() for distance in distances) < 0.15
    assert distances[0].argmin() < distances[1].argmin()
    with refused("invalid", "via"):
        trip("hopper1", gait="hop", via=[[1, 0]])


def test_a_place_where_the_flow_failed_is_avoided():
    scenario = trip(terrain=wall([0.4, 1.2], [-1.6, -0.8]), goal=(3, 0))
    first = crossing(find_route(scenario))
    assert first[1] > 0 > crossing(find_route(scenario, Experience([first])))[1]


def test_a_replan_keeps_its_side_unless_the_other_is_clearly_better():
    scenario = trip(terrain=la.Boxes([la.Box([1.8, 2.2], [-0.6, 0.6], height=1)]), goal=(4, 0.3))
    first = la.plan(scenario)
    assert crossing(first.position, 2)[1] > 0
    moved = replace(scenario, goal=la.State([4, -0.4]))
    assert crossing(la.plan(moved).position, 2)[1] < 0 < crossing(la.plan(moved, warm_start=first).position, 2)[1]
    shut = replace(scenario, terrain=la.Boxes([la.Box([1.8, 2.2], [-0.6, 4], height=1)]))
    assert crossing(la.plan(shut, warm_start=first).position, 2)[1] < 0


RAMP = la.HeightMap(np.tile(0.7 * np.clip(0.02 * np.arange(300) - 2.8, 0, 1.5), (100, 1)), 0.02, [1, 0])


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (lambda: trip(terrain=wall(), goal=(3, 0)), ("no route", "wall", "1.00 m", "near (1.4")),
        (lambda: trip(terrain=wall([-0.13, 0.13]), goal=(3, 0)), ("no route", "too narrow")),
        (
            lambda: trip(terrain=la.Boxes([la.Box([1, 1.6], hole=True)]), goal=(3, 0)),
            ("no route", "gap", "0.6 m", "wider"),
        ),
        (lambda: trip(terrain=RAMP, goal=(3.2, 0)), ("no route", "35 degrees", "steeper than the friction cone")),
        (lambda: trip(terrain=la.Slope([0.7, 0])), ("35 degrees", "steeper than the friction cone")),
        (lambda: trip(terrain=la.Flat(friction=1), goal=(6, 0), duration=3), ("foot speed",)),
    ],
)
def test_a_refusal_names_the_cause_before_any_flow(scenario, words):
    steps = []
    with refused("infeasible", *words):
        la.plan(scenario(), on_progress=steps.append)
    assert not steps


def test_a_slope_just_inside_the_cone_is_climbed():
    plan = la.plan(trip(terrain=la.Slope([np.tan(np.radians(29)), 0])))
    assert plan.position[-1, 0] == pytest.approx(0.6)
    assert plan.stats["flow_steps"] < 20


@pytest.mark.parametrize("numba", ["0", "1"])
@pytest.mark.parametrize(("robot", "gait"), [("anymal", "trot"), ("monoped", "hop")])
def test_towrs_block_is_climbed_with_and_without_numba(monkeypatch, robot, gait, numba):
    monkeypatch.setenv("LEGGED_AGHF_NUMBA", numba)
    plan = la.plan(trip(robot, la.Boxes([la.Box([0.7, 4.2], height=0.5)], friction=0.5), gait, goal=(2.1, 0)))
    np.testing.assert_allclose(plan.feet[-1, :, 2], 0.5)


def test_a_refusal_says_so_if_walking_would_do():
    go2 = la.load_robot("go2")
    weak = replace(go2, max_force=0.39 * 9.81 * go2.mass)  # two feet cannot carry it
    with refused("infeasible", "force limit", "the gait 'walk', which has a plan"):
        la.plan(trip(weak, la.Boxes([la.Box([0.4, 9], height=0.02)]), goal=(0.7, 0), solver=la.Solver(time_budget=600)))
