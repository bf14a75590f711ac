import numpy as np
from helpers import trip

import legged_aghf as la
from legged_aghf.initial_guess.guess import initial_guess
from legged_aghf.initial_guess.route.finder import find_route
from legged_aghf.model.contacts import ContactSchedule


def schedule_of(scenario):
    return initial_guess(scenario, find_route(scenario)).schedule


def test_the_schedule_knows_which_swings_are_cut_short():
    gait = la.Gait(stance={"leg1": [[0.02, 0.5], [0.7, 0.9]], "leg2": []})
    swings = schedule_of(trip("hopper2", gait=gait, duration=1.2)).swings
    assert swings.cut.tolist() == [True, False, True, True]
    assert swings.brief.tolist() == [True, False, False, False]
    np.testing.assert_allclose(swings.lift, [0.02**2 * 9.81 / 0.75, 1, 1, 1])


def test_a_join_commits_to_the_swings_under_way(solved):
    scenario, plan = solved("go2_turn")
    start = plan.state_at(plan.stance[0][1, 0] - 0.1)
    schedule = schedule_of(trip(start=start, goal=scenario.goal))
    assert schedule.swings.leg[schedule.swings.committed].tolist() == [0, 3]


def test_a_contact_sequence_keeps_its_order_under_other_durations():
    contacts = ContactSchedule.from_stance((np.array([[0, 0.2], [0.5, 1]]), np.array([[0.1, 0.7]])), 1.0)
    assert contacts.sequence.astype(int).tolist() == [[1, 0], [1, 1], [0, 1], [1, 1], [1, 0]]
    front, hind = contacts.with_durations(np.ones(5)).stance
    assert (front.tolist(), hind.tolist()) == ([[0, 2], [3, 5]], [[1, 4]])
