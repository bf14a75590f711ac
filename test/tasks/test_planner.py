import threading
from dataclasses import replace

import numpy as np
import pytest
from helpers import refused, replay_com, trip

import legged_aghf as la
from benchmarks.stopwatch import moved_goal
from benchmarks.warm import advanced
from legged_aghf.model.gait import patterns
from legged_aghf.model.plan import foot_velocities
from legged_aghf.model.rotation import angles, quaternion_matrix

STEP = la.Boxes([la.Box([0.5, 9], height=0.1)])


@pytest.mark.parametrize("name", ["paper_one_leg", "paper_two_leg", "go2_stairs", "hyq_bound"])
def test_the_forces_replay_to_the_com(solved, name):
    scenario, plan = solved(name)
    replayed = replay_com(plan.time, plan.forces, scenario.robot.mass, plan.position[0], plan.velocity[0])
    np.testing.assert_allclose(replayed, plan.position, atol=5e-4)
    assert np.diff(plan.time).max() <= 0.01 + 1e-9
    assert plan.stats["planning_error"] < 0.05


def test_the_two_leg_example_needs_few_steps(solved):
    assert solved("paper_two_leg")[1].stats["flow_steps"] <= 55


@pytest.mark.parametrize(
    ("robot", "gait"),
    [
        (name, gait)
        for name in ("go2", "biped", "monoped", "hexapod", "hopper2")
        for gait in patterns(la.load_robot(name))
    ],
)
def test_every_gait_moves_every_robot_that_it_fits(robot, gait):
    plan = la.plan(trip(robot, gait=gait))
    np.testing.assert_allclose(plan.position[-1, :2], (0.6, 0), atol=1e-4)
    assert all(len(phases) > 1 for phases in plan.stance)


def test_gaits_follow_where_the_legs_are_and_not_their_names():
    go2 = la.load_robot("go2")
    legs = [replace(go2.legs[i], name=name) for i, name in zip((3, 0, 2, 1), "abcd", strict=True)]
    stance = la.plan(trip(replace(go2, legs=legs))).stance
    assert np.array_equal(stance[0], stance[1])
    assert np.array_equal(stance[2], stance[3])
    assert not np.array_equal(stance[0], stance[2])


def test_cycles_and_duration_are_kept_when_given():
    assert len(la.plan(trip(gait=la.Gait("trot", 5))).stance[0]) == 6
    assert la.plan(trip(duration=3.3)).duration == 3.3
    plan = la.plan(trip(gait=la.Gait("pronk", 3), duration=2.0))
    assert (plan.duration, len(plan.stance[0])) == (2.0, 4)


def test_standing_can_lean_and_crouch():
    plan = la.plan(trip(gait="stand", goal=la.State([0.03, 0, 0.22], rpy=[0.1, 0.1, 0.1])))
    assert np.ptp(plan.feet, axis=0).max() == 0
    assert plan.position[-1, 2] == pytest.approx(0.22)


def test_a_long_trot_looks_natural(solved):
    scenario, plan = solved("go2_far")
    assert 10 / plan.duration >= 0.4
    assert np.abs(angles(quaternion_matrix(plan.orientation))).max() < 0.05
    assert np.abs(plan.feet - plan.position[:, None] - [leg.nominal for leg in scenario.robot.legs]).max() < 0.13
    assert plan.feet[..., 2].max() < 1.2 * scenario.robot.swing_height
    landing = plan.time.searchsorted(plan.stance[0][1:, 0]) - 1
    assert np.linalg.norm(foot_velocities(plan)[landing, 0], axis=1).max() < 0.5


def test_a_turn_takes_the_short_way(solved):
    assert np.abs(solved("go2_yaw_wrap")[1].angular_velocity[:, 2]).max() < 0.6


def test_a_noisy_floor_plans_like_a_flat_one():
    noisy = la.HeightMap(np.random.default_rng(0).normal(0, 0.004, (150, 150)), 0.03)
    flat, rough = la.plan(trip(goal=(1.2, 0))), la.plan(trip(terrain=noisy, goal=(1.2, 0)))
    assert rough.duration == flat.duration
    assert np.abs(rough.position - flat.position).max() < 0.025


def test_feet_keep_clear_of_a_gap_and_pass_over_a_thin_bar(solved):
    plan = solved("go2_gap")[1]
    standing = plan.feet[plan.forces.any(axis=2)][:, 0]
    assert not ((standing > 0.77) & (standing < 0.98)).any()
    plan = la.plan(trip(terrain=la.Boxes([la.Box([0.5, 0.502], height=0.1)]), goal=(1, 0)))
    assert all(np.interp(0.501, plan.feet[:, leg, 0], plan.feet[:, leg, 2]) > 0.1 for leg in range(4))


@pytest.mark.parametrize(("limit", "share"), [("max_force", 0.9), ("max_foot_speed", 0.85), ("max_tilt", 0.4)])
def test_a_limit_that_the_natural_motion_breaks_is_kept(solved, limit, share):
    def peak(plan):
        speeds = np.linalg.norm(np.diff(plan.feet, axis=0), axis=2) / np.diff(plan.time)[:, None]
        tilts = np.arccos(quaternion_matrix(plan.orientation)[:, 2, 2].clip(-1, 1))
        return {"max_force": np.linalg.norm(plan.forces, axis=2), "max_foot_speed": speeds, "max_tilt": tilts}[
            limit
        ].max()

    scenario, free = solved("hyq_bound" if limit == "max_tilt" else "monoped_hop")
    bound = share * peak(free)
    assert peak(la.plan(replace(scenario, robot=replace(scenario.robot, **{limit: bound})))) < 1.01 * bound + 0.005


@pytest.mark.parametrize(
    ("robot", "boxes"),
    [
        ("hyq", [la.Box([0.9, 1.1], [0.45, 9], height=2), la.Box([0.9, 1.1], [-9, -0.45], height=2)]),  # a door
        ("go2", [la.Box([-9, 9], [0.135, 9], height=-1)]),  # a ledge
        ("go2", [la.Box([0.5, 1.5], height=-1), la.Box([0.5, 1.5], [-0.12, 0.12], height=0)]),  # a beam
        ("go2", [la.Box([-9, 9], [-0.06, 0.06], height=-1)]),  # a trench between the feet
    ],
)
def test_feet_keep_to_the_floor_between_walls_and_pits(robot, boxes):
    plan = la.plan(trip(robot, la.Boxes(boxes), goal=(2, 0)))
    assert np.abs(plan.feet[plan.forces.any(axis=2)][:, 2]).max() < 1e-6


def test_a_sliver_of_a_swing_at_the_end_is_no_obstacle_unless_the_robot_is_to_rest_there():
    scenario = replace(la.load_scenario("go2_trot"), duration=2.5601)
    assert la.plan(replace(scenario, goal=replace(scenario.goal, velocity=[0.1, 0, 0]))).duration == 2.5601
    with refused("infeasible", "balance at the goal"):
        la.plan(scenario)


@pytest.mark.parametrize("before", [0.03, 0.001, 8e-7])
def test_a_plan_joins_just_before_a_take_off_or_a_landing(solved, before):
    scenario, first = solved("go2_pronk")
    for switch in first.stance[0][1]:
        second = la.plan(
            replace(scenario, start=first.state_at(switch - before), goal=la.State([1.5, 0]), gait="pronk")
        )
        np.testing.assert_allclose(second.velocity[0], first.sample(switch - before).velocity, atol=1e-4)


def test_a_leg_may_start_and_end_in_the_air():
    gait = la.Gait(stance={"leg1": [[0.1, 0.5], [0.7, 1.1]], "leg2": []})
    plan = la.plan(trip("hopper2", gait=gait, goal=(0.3, 0), duration=1.2))
    assert not plan.forces[[0, -1]].any()
    assert not plan.forces[:, 1].any()


@pytest.mark.parametrize(
    ("scenario", "status", "words"),
    [
        (lambda: trip(gait="stand", goal=(1, 0)), "infeasible", ("reach of leg", "t = ")),
        (
            lambda: trip("hopper1", la.Flat(friction=0.02), "hop", goal=(2, 0), duration=2),
            "infeasible",
            ("friction of leg leg1",),
        ),
        (
            lambda: trip(terrain=la.Boxes([la.Box([1, 3], hole=True)]), goal=(4, 0)),
            "infeasible",
            ("route", "gap", "no foothold"),
        ),
        (
            lambda: trip(terrain=la.Boxes([la.Box([0.7, 0.75], height=1)]), goal=(1.5, 0)),
            "infeasible",
            ("route", "wall"),
        ),
        (lambda: trip(terrain=la.Boxes([la.Box([1, 5], hole=True)]), goal=(3, 0)), "bad_goal", ("no foothold",)),
        (lambda: trip(terrain=la.HeightMap(np.zeros((50, 50)), 0.04), goal=(3, 0)), "bad_goal", ("off the map",)),
        (lambda: trip(terrain=la.Flat(1.0), start=(0, 0, 0.3)), "bad_start", ("under the ground",)),
        (lambda: trip(goal=(1, 0, 2)), "bad_goal", ("reach",)),
        (lambda: trip(terrain=STEP, start=la.State([0.3, 0], feet={"LF": [0.5, 0.14]})), "bad_start", ("LF", "edge")),
        (lambda: trip("hopper1", gait="hop", goal=(1, 1)), "bad_goal", ("plane",)),
        (lambda: trip(terrain=la.Boxes([{"x": [0, 1]}])), "invalid", ("Box", "dict")),
        (
            lambda: trip(
                gait="stand",
                start=la.State([0, 0], feet={"LF": [0.2, 0.1]}),
                goal=la.State([0, 0], feet={"LF": [0.25, 0.1]}),
            ),
            "bad_goal",
            ("never lifts",),
        ),
        (lambda: trip(goal=(1e5, 0)), "invalid", ("limit",)),
        (lambda: trip(gait="tripod"), "invalid", ("6 legs", "trot")),
        (lambda: trip(solver=la.Solver(time_budget=1e-6)), "timeout", ("time_budget",)),
        (
            lambda: replace(la.load_scenario("paper_one_leg"), solver=la.Solver(paper=la.PaperFlow(1e3))),
            "infeasible",
            (),
        ),
    ],
)
def test_a_refusal_names_its_cause(scenario, status, words):
    with refused(status, *words):
        la.plan(scenario())


def test_a_goal_far_out_of_reach_is_blamed_on_reach_first():
    with pytest.raises(la.PlanningError, match=r"^infeasible: reach of leg"):
        la.plan(trip(gait="stand", goal=(2.5, 0)))


def test_cancel_stops_at_the_next_step():
    stop, seen = threading.Event(), []
    with refused("cancelled"):
        la.plan(
            la.load_scenario("go2_stairs"), cancel=stop, on_progress=lambda now: (seen.append(now.steps), stop.set())
        )
    assert seen == [1]


@pytest.mark.parametrize("name", ["go2_trot", "go2_stairs", "anymal_waves"])
def test_a_warm_start_takes_fewer_steps_to_as_good_a_plan(solved, name):
    scenario, first = solved(name)
    for changed in (moved_goal(scenario, 0.1), advanced(scenario, first)):
        cold, warm = la.plan(changed), la.plan(changed, warm_start=first)
        assert warm.stats["flow_steps"] < cold.stats["flow_steps"]
        assert warm.stats["cost"] < 1.1 * cold.stats["cost"]


def test_an_unrelated_or_reloaded_warm_start_is_harmless(solved, tmp_path):
    scenario, first = solved("go2_trot")
    first.save(tmp_path / "plan.json")
    for warm in (solved("paper_one_leg")[1], solved("go2_turn")[1], la.Plan.load(tmp_path / "plan.json")):
        np.testing.assert_allclose(la.plan(scenario, warm_start=warm).position, first.position, atol=5e-3)


@pytest.mark.parametrize(
    ("name", "gait"), [("go2_turn", "trot"), ("go2_turn", "walk"), ("go2_stairs", "trot"), ("planar_hop_step", "hop")]
)
def test_a_plan_joins_another_at_any_instant(solved, name, gait):
    scenario, first = solved(name)
    for t in (0.0, *np.random.default_rng(0).uniform(0, first.duration, 5), first.stance[0][1, 0], first.duration):
        second = la.plan(
            replace(scenario, start=first.state_at(t), goal=la.State([0.2, 0]), gait=gait), warm_start=first
        )
        old, new = first.sample(t), second.sample(0)
        for key in ("position", "velocity", "angular_velocity", "feet", "forces"):
            np.testing.assert_allclose(getattr(new, key), getattr(old, key), atol=1e-6)
        for leg, (before, after) in enumerate(zip(first.stance, second.stance, strict=True)):
            landing, liftoff = before[before[:, 1] >= t][0] - t
            assert after[0, 0] == pytest.approx(max(landing, 0), abs=1e-6)
            assert after[0, 1] >= liftoff - 1e-6 or liftoff + t > first.duration - 1e-6
            np.testing.assert_allclose(
                second.sample(after[0, 0] / 2).feet[leg], first.sample(t + after[0, 0] / 2).feet[leg], atol=2e-3
            )
