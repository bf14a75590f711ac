"""Plans under ceilings, from floor to floor, and round keep-out zones."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_jacobian, refused, trip

import legged_aghf as la
from benchmarks.problems import write_problem
from legged_aghf.initial_guess.guess import initial_guess
from legged_aghf.initial_guess.route.finder import find_route
from legged_aghf.model.robot import leg_length
from legged_aghf.problem.problem import Problem
from legged_aghf.terrain.floors import levels_along

UPPER = la.Box([-1.5, 1.5], [-1, 1], 0.6, bottom=0.55)
STAIRS = [la.Box([1.5 + 0.32 * k, 1.82 + 0.32 * k], [-0.7, 0.7], 0.48 - 0.12 * k) for k in range(4)]
SQUARE = la.Zone([[0.8, -0.4], [1.2, -0.4], [1.2, 0.4], [0.8, 0.4]], "the wet floor")


def duct(bottom):
    return la.Boxes([la.Box([0.9, 1.1], None, 1.5, bottom=bottom)])


def test_it_crouches_under_a_duct_stops_there_and_ignores_a_high_pipe():
    scenario = trip(terrain=duct(0.35), goal=(2, 0))
    plan = la.plan(scenario)
    under = np.abs(plan.position[:, 0] - 1).argmin()
    assert plan.position[under, 2] < 0.35 - 0.122
    assert plan.position[[0, -1], 2].min() > 0.26
    assert la.plan_stop(scenario, plan, plan.time[under] - 0.3).position[-1, 2] < 0.23
    assert la.plan(trip(terrain=duct(0.6), goal=(2, 0))).position[:, 2].min() > 0.26


def test_too_little_headroom_is_named_with_its_place():
    with refused("infeasible", "headroom near (0.9", "0.25 m"):
        la.plan(trip(terrain=duct(0.25), goal=(2, 0)))
    with refused("bad_goal", "headroom"):
        la.plan(trip(terrain=duct(0.33), goal=la.State([1, 0, 0.27])))


def test_a_level_or_a_z_chooses_the_floor_and_by_default_it_is_the_lowest_with_room():
    def floor_of(terrain, **start):
        ends = [la.State(**start | {"position": [x, 0, *start.get("position", [])]}) for x in (0, 0.3)]
        return la.plan(trip(terrain=la.Boxes([terrain]), start=ends[0], goal=ends[1])).feet[0, 0, 2]

    assert [floor_of(UPPER), floor_of(UPPER, level=0.4), floor_of(UPPER, position=[0.88])] == [0, 0.6, 0.6]
    assert floor_of(replace(UPPER, bottom=0.2)) == 0.6
    with refused("invalid", "level or a z"):
        la.State([0, 0, 0.3], level=0)


def test_it_takes_the_stairs_to_the_floor_above_and_is_refused_without_them():
    scenario = trip(terrain=la.Boxes([UPPER, *STAIRS]), goal=la.State([0, 0], level=0.6))
    plan = la.plan(scenario)
    assert plan.feet[-1, :, 2] == pytest.approx(0.6)
    assert plan.position[:, 0].max() > 2
    assert la.plan(replace(scenario, goal=la.State([0, 0], level=0)), plan).duration < 3  # no warm start misleads it
    with refused("infeasible", "no stairs", "z = 0.60"):
        la.plan(replace(scenario, terrain=la.Boxes([UPPER])))
    with refused("infeasible", "level"):
        la.plan(replace(scenario, gait="stand"))


def test_smoothing_does_not_turn_a_route_back_up_the_stairs_that_it_came_down(tmp_path):
    scenario = la.load_scenario(write_problem(tmp_path, "buildings", 15))  # it leaves the lowest tread sideways
    levels = levels_along(scenario.terrain, find_route(scenario), scenario.start.level, leg_length(scenario.robot))
    assert levels[[0, -1]] == pytest.approx([scenario.start.level, scenario.goal.level])


def test_a_via_point_may_be_on_another_floor():
    plan = la.plan(trip(terrain=la.Boxes([UPPER, *STAIRS]), start=(3.6, 0), goal=(3.6, 0.3), via=[[0.5, 0, 0.6]]))
    assert np.linalg.norm(plan.position - [0.5, 0, 0.88], axis=1).min() < 0.25


def test_it_leaps_between_two_upper_floors():
    decks = [la.Box(x, None, 1.0, bottom=0.9) for x in ([-2, 0.9], [1.55, 4])]
    ends = {end: la.State([x, 0], level=1) for end, x in (("start", 0), ("goal", 2.4))}
    assert la.plan(trip(terrain=la.Boxes(decks, friction=0.7), leaps=True, **ends)).feet[..., 2].min() > 0.999


@pytest.mark.parametrize("terrain", [la.Flat(), la.Slope([0.1, 0]), la.Boxes([la.Box([0.5, 9], height=0.05)])])
def test_no_part_enters_a_keep_out_zone_on_any_terrain(terrain):
    scenario = trip(terrain=replace(terrain, keepout=[SQUARE]), goal=(2, 0))
    plan = la.plan(scenario)
    assert SQUARE.distance(plan.feet[..., :2]).min() > 0.02
    assert SQUARE.distance(plan.position[:, :2]).min() > 0.18
    straight = la.plan(replace(scenario, terrain=terrain))
    assert [check.name for check in Problem(scenario).verify(straight) if check.broken] == ["keep-out zone"]


def test_a_zone_is_named_when_it_holds_the_goal_or_cuts_the_way():
    with refused("bad_goal", "the wet floor"):
        la.plan(trip(terrain=la.Flat(keepout=[SQUARE]), goal=(0.6, 0)))
    strip = replace(SQUARE, corners=[[0.8, -3], [1.2, -3], [1.2, 3], [0.8, 3]])
    with refused("infeasible", "the wet floor"):
        la.plan(trip(terrain=la.HeightMap(np.zeros((40, 80)), 0.1, keepout=[strip]), goal=(2, 0)))


def test_the_flow_leans_away_from_a_zone_beside_a_straight_line():
    beside = la.Zone([[0.5, 0.185], [0.7, 0.185], [0.6, 1]])
    scenario = trip(terrain=la.Flat(keepout=[beside]), goal=(1.4, 0), duration=4.0)
    context, posed = Problem(scenario).transcribe(initial_guess(scenario))
    assert_jacobian(
        next(term for term in posed.terms if term.name == "keep-out zone"), context.curve.array, tolerance=1e-2
    )
    assert beside.distance(la.plan(scenario).position[:, :2]).min() > 0.19
