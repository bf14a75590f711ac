import numpy as np
import pytest
from helpers import refused, trip

import legged_aghf as la


def speed_between(plan, low, high):
    return (high - low) / np.diff(np.interp([low, high], plan.position[:, 0], plan.time))[0]


@pytest.mark.parametrize("obstacle", [la.Box([1, 99], height=0.12), la.Box([1, 1.04], [0.12, 0.16], hole=True)])
def test_one_obstacle_slows_only_its_own_part_of_the_walk(obstacle):
    flat, plan = la.plan(trip(goal=(6, 0))), la.plan(trip(terrain=la.Boxes([obstacle]), goal=(6, 0)))
    assert speed_between(plan, 2.5, 5) == pytest.approx(speed_between(flat, 2.5, 5), rel=0.1)
    assert plan.duration < flat.duration + 3


@pytest.mark.parametrize(("speed", "least"), [(1.0, 0.9), (2.0, 1.0)])
def test_the_speed_at_both_ends_is_carried_as_far_as_the_feet_allow(speed, least):
    start, goal = (la.State([x, 0], velocity=[speed, 0, 0]) for x in (0, 8))
    assert la.plan(trip(start=start, goal=goal)).velocity[:, 0].min() > least


@pytest.mark.parametrize("speed", [0.2, 0.4, 1.0])
def test_a_speed_is_kept(speed):
    assert speed_between(la.plan(trip(goal=(6, 0), speed=speed)), 2, 4) == pytest.approx(speed, rel=0.1)


def test_speed_and_via_are_read_from_a_file_and_checked(tmp_path):
    ends = "start: {position: [0, 0]}, goal: {position: [2, 0]}"
    (tmp_path / "s.yaml").write_text(
        f"{{robot: go2, terrain: {{type: flat}}, gait: trot, {ends}, speed: 0.3, via: [[1, 1]]}}"
    )
    scenario = la.load_scenario(tmp_path / "s.yaml")
    assert (scenario.speed, scenario.via.tolist()) == (0.3, [[1, 1]])
    for wrong, word in (
        ({"speed": -1}, "positive"),
        ({"speed": 1, "duration": 2}, "duration"),
        ({"via": [1, 2]}, "via"),
    ):
        with refused("invalid", word):
            trip(**wrong)
