import numpy as np
from scipy.spatial.transform import Rotation

from legged_aghf.compiled.vectors import Vector, times
from legged_aghf.model import rotation


def test_rotations_agree_with_scipy():
    rpy = np.random.default_rng(0).uniform(-1.4, 1.4, (20, 3))
    expected = Rotation.from_euler("xyz", rpy)
    np.testing.assert_allclose(rotation.matrix(rpy), expected.as_matrix(), atol=1e-12)
    np.testing.assert_allclose(
        rotation.quaternion_matrix(3 * rotation.quaternion(rpy)), expected.as_matrix(), atol=1e-12
    )
    np.testing.assert_allclose(rotation.angles(expected.as_matrix()), rpy, atol=1e-12)
    rate = np.array([0.3, -0.2, 0.5])
    spin = (Rotation.from_euler("xyz", rpy + 1e-7 * rate) * expected.inv()).as_rotvec() / 1e-7
    axes = rotation.attitude(Vector(*rpy.T))[1]
    np.testing.assert_allclose(times(axes, Vector(*rate)), spin.T, atol=1e-6)
    np.testing.assert_allclose(np.transpose(rotation.angle_rates(axes, Vector(*spin.T))), [rate] * 20, atol=1e-5)
