"""Keyframes: poses, or parts of poses, that the body takes at given times."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.errors import invalid
from legged_aghf.limits import number, store

COORDINATES = "x", "y", "z", "roll", "pitch", "yaw"
LARGEST_ANGLES = {"roll": 1.5, "pitch": 1.5, "yaw": 7.0}  # rad. More is singular, or is meant as degrees
CLOSEST = 1e-3  # s between two keyframes


@dataclass(frozen=True)
class Keyframe:
    """At ``time`` [s], the CoM is at ``x``, ``y``, ``z`` [m] and the body at ``roll``, ``pitch``, ``yaw`` [rad].

    All are in world axes. Whatever is None is left to the planner.
    """

    time: float
    x: float | None = None
    y: float | None = None
    z: float | None = None
    roll: float | None = None
    pitch: float | None = None
    yaw: float | None = None

    def __post_init__(self) -> None:
        store(self, time=number("a keyframe's time", self.time, 0.0))
        given = [name for name in COORDINATES if getattr(self, name) is not None]
        if not given:
            raise invalid(f"the keyframe at {self.time:g} s needs at least one of {', '.join(COORDINATES)}")
        for name in given:
            bound, unit = LARGEST_ANGLES.get(name, np.inf), "radians" if name in LARGEST_ANGLES else "metres"
            store(self, **{name: number(f"a keyframe's {name} in {unit}", getattr(self, name), -bound, bound)})


def checked_keyframes(keyframes: Sequence[Keyframe], duration: float | None, planar: bool) -> tuple[Keyframe, ...]:
    """Return keyframes in order of time, or raise ``invalid`` if they do not fit a scenario's duration [s] or robot."""
    if not len(keyframes := limits.instances("keyframes", keyframes, Keyframe)):
        return ()
    limits.within_limit("the number of keyframes", len(keyframes), limits.KEYFRAMES)
    ordered = tuple(sorted(keyframes, key=lambda keyframe: keyframe.time))
    if duration is None or ordered[-1].time > duration:
        raise invalid(f"the last keyframe is at {ordered[-1].time:g} s, so give a duration of at least that")
    for earlier, later in itertools.pairwise(ordered):
        if later.time - earlier.time < CLOSEST:
            raise invalid(f"two keyframes are at {later.time:g} s; merge them")
    if planar and any((keyframe.y, keyframe.roll, keyframe.yaw) != (None, None, None) for keyframe in ordered):
        raise invalid("a planar robot's keyframes can give only x, z and pitch")
    return ordered


def keyframe_table(keyframes: Sequence[Keyframe]) -> tuple[Array, Array]:
    """Return the times (m,) [s], and the ``COORDINATES`` (m, 6) with NaN for those that are not given."""
    poses = [[getattr(keyframe, name) for name in COORDINATES] for keyframe in keyframes]
    return np.array([keyframe.time for keyframe in keyframes]), np.array(poses, float).reshape(-1, 6)


def keyframe_offsets(keyframes: Sequence[Keyframe], times: Array, values: Array, names: Sequence[str]) -> Array:
    """Return the offsets (n, k) that bend a trajectory ``values`` (n, k) at ``times`` (n,) [s] through the keyframes.

    ``names`` are its coordinates. Each offset changes smoothly from one keyframe to the next, and is zero at either end
    of the trajectory unless a keyframe is there.
    """
    key_times, poses = keyframe_table(keyframes)
    offsets = np.zeros(values.shape)
    for column, name in enumerate(names):
        misses = poses[:, COORDINATES.index(name)] - np.interp(key_times, times, values[:, column])
        misses = np.angle(np.exp(1j * misses)) if name == "yaw" else misses
        known = ~np.isnan(misses)
        by_time = {times[0]: 0.0, times[-1]: 0.0} | dict(zip(key_times[known], misses[known], strict=True))
        knots, at_knots = np.array(sorted(by_time.items())).T
        whole, share = np.divmod(np.interp(times, knots, np.arange(len(knots))), 1.0)
        offsets[:, column] = np.interp(whole + np.sin(np.pi / 2 * share) ** 2, np.arange(len(knots)), at_knots)
    return offsets
