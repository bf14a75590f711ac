"""The room that a robot takes up, as the route search sees it."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.model.body import body_of, leg_frames, standing_capsules
from legged_aghf.model.levels import height_over_com, least_headroom, standing_height
from legged_aghf.model.robot import Robot, foot_centre, leg_length, per_leg
from legged_aghf.planar_geometry import as_complex

NARROWEST = 0.3  # leg lengths: the least half width, so that no route slips through a thin wall between two cells


@dataclass(frozen=True)
class Footprint:
    """A standing robot seen from above. Points are complex numbers x + iy from its CoM [m].

    Attributes:
        feet, knees: (legs,); a leg with no links has its knee over its foot.
        spine: (3,) the centres of discs of ``half_width`` that hold it.
        height, least_headroom: [m] of the standing robot, and of the lowest ceiling that it can crouch under.
    """

    length: float
    half_width: float
    feet: Array
    knees: Array
    spine: Array
    height: float
    least_headroom: float

    @property
    def radius(self) -> float:
        """The radius [m] of a circle around the CoM that holds the whole footprint."""
        return float(np.abs([*self.spine, *self.feet, *self.knees]).max()) + self.half_width

    @cached_property
    def foot_plane(self) -> tuple[Array, Array]:
        """The map (legs, 3) from a plane's height and gradient to the feet's heights, and its least-squares inverse."""
        arms = np.column_stack([np.ones(len(self.feet)), self.feet.real, self.feet.imag]).astype(np.float32)
        return arms, np.linalg.pinv(arms, 1e-3)


@lru_cache(maxsize=16)
def footprint_of(robot: Robot) -> Footprint:
    """Return a 3D robot's footprint."""
    length, ends, radius = leg_length(robot), standing_capsules(robot), body_of(robot).radius[:, None]
    half_width = max(float((np.abs(ends[..., 1]) + radius).max()), NARROWEST * length)
    rear, front = (ends[..., 0] - radius).min() + 0.8 * half_width, (ends[..., 0] + radius).max() - 0.8 * half_width
    knees = [
        leg_frames(leg, foot_centre(leg, np.zeros(3), np.eye(3), leg.nominal)[None])[0][0, 2]
        if leg.links
        else leg.nominal
        for leg in robot.legs
    ]
    spine = np.linspace(min(rear, 0.0), max(front, 0.0), 3) + 0j
    feet, heights = per_leg(robot, "nominal"), (standing_height(robot) + height_over_com(robot), least_headroom(robot))
    return Footprint(length, half_width, as_complex(feet), as_complex(np.array(knees)), spine, *heights)
