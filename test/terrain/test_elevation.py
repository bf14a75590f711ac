import json

import numpy as np
import pytest

from legged_aghf import Box, Boxes, Flat, HeightMap, PlanningError, Sinusoid, Slope

GROUNDS = [
    Flat(0.1),
    Slope([0.1, 0.2]),
    Sinusoid(0.1, 1.0),
    Boxes([Box([0, 2], height=0.1)]),
    HeightMap(np.full((5, 5), 0.1), 1.0),
]


@pytest.mark.parametrize("terrain", GROUNDS, ids=lambda terrain: type(terrain).__name__)
def test_one_point_has_a_number_for_its_height(terrain):
    assert json.dumps(round(terrain.elevation([1, 0]), 6)) == "0.1"


@pytest.mark.parametrize("points", [1.0, [1.0], np.ones((2, 1))])
def test_points_without_a_y_are_refused(points):
    with pytest.raises(PlanningError, match="x and y") as refusal:
        Slope([0.1, 0.2]).elevation(points)
    assert refusal.value.status == "invalid"
