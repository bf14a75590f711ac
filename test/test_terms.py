from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_jacobian
from scipy.spatial.transform import Rotation

import legged_aghf as la
from legged_aghf.model import rotation
from legged_aghf.planning.attempt import Attempt, Choice
from legged_aghf.planning.margins import RARE
from legged_aghf.planning.timing import choose_timing


@pytest.mark.parametrize("name", ["paper_two_leg", "go2_turn", "anymal_waves", "hexapod_tripod", "go2_stairs"])
@pytest.mark.parametrize("paper", [None, la.PaperFlow()])
def test_every_jacobian_matches_finite_differences(name, paper):
    scenario = replace(la.load_scenario(name), solver=la.Solver(paper=paper))
    attempt = Attempt(scenario, choose_timing(scenario, 1, 1), Choice(), on_step=None)
    attempt.margins.awake |= RARE
    posed = attempt.pose()
    curve = posed.curve.array + 0.01 * np.random.default_rng(1).normal(size=posed.curve.array.shape)
    assert {"rotation", "workspace", "friction", "no slip"} <= {term.name for term in posed.problem.terms}
    for term in posed.problem.terms:
        assert_jacobian(term, curve)


def test_rotations_agree_with_scipy():
    rpy = np.random.default_rng(0).uniform(-1.4, 1.4, (20, 3))
    expected = Rotation.from_euler("xyz", rpy)
    np.testing.assert_allclose(rotation.matrix(rpy), expected.as_matrix(), atol=1e-12)
    np.testing.assert_allclose(
        rotation.quaternion_matrix(3 * rotation.quaternion(rpy)), expected.as_matrix(), atol=1e-12
    )
    np.testing.assert_allclose(rotation.angles(expected.as_matrix()), rpy, atol=1e-12)
    rate = np.array([0.3, -0.2, 0.5])
    spin = (expected.inv() * Rotation.from_euler("xyz", rpy + 1e-7 * rate)).as_rotvec() / 1e-7
    np.testing.assert_allclose(rotation.matrices(rpy)[1][:, 0] @ rate, spin, atol=1e-6)
