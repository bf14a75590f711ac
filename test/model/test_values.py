"""What was checked when it was made cannot be changed afterwards."""

import numpy as np
import pytest
from helpers import refused

import legged_aghf as la


def test_a_robots_inertia_is_read_only():
    for name in ("go2", "hopper1"):
        with pytest.raises(ValueError, match="read-only"):
            la.load_robot(name).inertia[0, 0] = -1


def test_a_height_map_does_not_share_the_callers_array():
    heights = np.zeros((4, 4))
    ground = la.HeightMap(heights, 0.5)
    heights += 1
    assert ground.elevation(np.zeros(2)) == 0
    assert not ground.heights.flags.writeable


def test_a_plan_is_not_saved_as_json_under_another_formats_name(solved, tmp_path):
    with refused("invalid", ".json"):
        solved("go2_trot")[1].save(tmp_path / "plan.npz")
    assert not list(tmp_path.iterdir())
