import numpy as np
from helpers import trip

import legged_aghf as la
from legged_aghf.initial_guess.footholds import snap_footholds
from legged_aghf.initial_guess.guess import initial_guess
from legged_aghf.model.layout import Parts


def snapped_with_a_hind_foot_on_a_front_one(pin_hind):
    """Return where a walk's LH and LF are put, relative to a place that both want at one time."""
    scenario = trip(terrain=la.Boxes([la.Box([5, 6], [-1, 1], 0.1)]), gait="walk", goal=(1, 0))
    guess, names = initial_guess(scenario), [leg.name for leg in scenario.robot.legs]
    stances, feet = guess.schedule.stances, Parts(guess.curve).feet
    hind = np.flatnonzero(stances.leg == names.index("LH"))[2]
    front = stances.index[stances.first[hind], names.index("LF")]
    place = guess.footholds.position[front]
    feet[stances.first, stances.leg] = guess.footholds.position
    feet[stances.first[hind], names.index("LH")] = place
    pinned = pin_hind & (np.arange(len(stances.leg)) == hind)
    return snap_footholds(scenario, guess.schedule, guess.base, feet, pinned, 1.0).position[[hind, front]] - place


def test_a_foot_lands_beside_one_that_still_stands():
    np.testing.assert_allclose(snapped_with_a_hind_foot_on_a_front_one(False), [[0, 0.07, 0], [0, 0, 0]], atol=0.01)


def test_a_foot_leaves_room_for_a_later_one_that_is_pinned():
    np.testing.assert_allclose(snapped_with_a_hind_foot_on_a_front_one(True), [[0, 0, 0], [0, 0.07, 0]], atol=0.01)
