"""Smooth a route from the grid search: cut its corners, centre it in narrow places, and choose its headings again."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from legged_aghf.arrays import Array, accumulate, interpolate
from legged_aghf.initial_guess.route import pose_costs
from legged_aghf.initial_guess.route.footprint import Footprint
from legged_aghf.initial_guess.route.search import HEADINGS, Experience
from legged_aghf.initial_guess.route.slices import Slices
from legged_aghf.planar_geometry import as_complex, as_xy

SHORTCUTS = 64, 32, 16, 8, 4  # points that one shortcut spans, in the order in which they are tried
ROUNDING = 1.2  # points over which corners are rounded; more looks smoother, and cuts closer to what is passed
CENTRING_SHIFTS = np.array([0, 1, -1, 2, -2, 3, -3]) / 5  # cells to the side
CENTRINGS = 3
SHUT = 1e4  # the cost of a blocked pose. It is finite, so that the least bad heading is still found
TURN_SAMPLE = 0.2  # rad between the poses at which a route's turns are evaluated


@dataclass(frozen=True)
class RouteScore:
    """A whole route's ``cost``, its ``highest_step``, and its ``climb`` from end to end, all in [m].

    ``worst_factor`` is the highest cost of a metre anywhere along it.
    """

    cost: float
    worst_factor: float
    highest_step: float
    climb: float


@dataclass(frozen=True)
class RouteCosts:
    """Evaluates the search's costs at any pose, on its grid or off it.

    Attributes:
        cell: the grid's spacing [m].
        end_levels: (2,) [m] of the floors on which the route must begin and end.
    """

    slices: Slices
    experience: Experience
    cell: float
    end_levels: Array

    @property
    def footprint(self) -> Footprint:
        """The robot's."""
        return self.slices.footprint

    def levels(self, places: Array) -> Array:
        """Return the level (m,) [m] along a path of ``places`` (complex) from the start."""
        return self.slices.levels_along(places, self.end_levels[0])

    def at(self, places: Array, yaw: Array, levels: Array) -> tuple[Array, Array]:
        """Return the cost of a metre at ``places`` (complex), ``yaw`` and ``levels``, and the feet's heights."""
        footing = self.slices.footing(places, yaw, levels, self.cell / 2)
        shut = self.slices.is_shut(footing, self.cell / 2)
        return self.experience.factor(places, yaw, footing.cost, self.footprint.length) + SHUT * shut, footing.heights

    def ground_costs(self, places: Array, factor: Array, heights: Array, extra_distance: Array | float = 0.0) -> Array:
        """Return the cost (..., m - 1) [m] of each segment of paths (..., m), given the results of ``at``."""
        steps = np.minimum(pose_costs.step_cost(self.footprint, heights[..., :-1], heights[..., 1:]), SHUT)
        return (np.abs(np.diff(places)) + extra_distance) * (factor[..., :-1] + factor[..., 1:]) / 2 + steps

    def score(self, route: Array) -> RouteScore:
        """Evaluate a whole route (m, 3)."""
        route = resampled(route, self.cell, TURN_SAMPLE)
        places, yaw = as_complex(route), route[:, 2]
        moves, turns = np.diff(places), pose_costs.TURN_COST * self.footprint.length * np.abs(np.diff(yaw))
        facing = np.abs(moves) * (pose_costs.direction_cost(np.angle(moves) - (yaw[:-1] + yaw[1:]) / 2) - 1)
        factor, heights = self.at(places, yaw, levels := self.levels(places))
        cost, steps = self.ground_costs(places, factor, heights, turns).sum() + facing.sum(), np.diff(heights)
        ends_on_another_floor = abs(levels[-1] - self.end_levels[1]) > self.footprint.least_headroom
        cost += SHUT * ends_on_another_floor
        return RouteScore(*map(float, (cost, factor.max(), np.abs(steps).max(), abs(steps.sum(axis=1).mean()))))


def resampled(route: Array, spacing: float, turn: float = np.inf) -> Array:
    """Return a route at even intervals, of at most about ``spacing`` [m] and ``turn`` [rad]."""
    along = accumulate(np.hypot(np.abs(np.diff(as_complex(route))) / spacing, np.diff(route[:, 2]) / turn) + 1e-9)
    return interpolate(along, route, np.linspace(0, along[-1], int(np.ceil(along[-1] - 1e-6)) + 2))


def rounded(values: Array, width: float) -> Array:
    """Return values (m, ...) blurred over ``width`` points, with the same ends and the same slopes there."""
    pad = int(4 * width) + 1
    padded = np.pad(values, [(pad, pad)] + [(0, 0)] * (values.ndim - 1), "reflect", reflect_type="odd")
    blurred = gaussian_filter1d(padded, width, axis=0)[pad:-pad]
    blurred[[0, -1]] = values[[0, -1]]
    return blurred


def smoothed(route_costs: RouteCosts, route: Array, start: Array, goal: Array) -> Array:
    """Return a searched route as a smooth one between the exact ``start`` and ``goal`` (3,)."""
    route = resampled(
        np.vstack([np.append(start[:2], route[0, 2]), route[1:-1], np.append(goal[:2], route[-1, 2])]), route_costs.cell
    )
    places, yaw = as_complex(route), route[:, 2]
    # Forward, sideways or backward: the quarter turns between heading and way are kept while the way changes.
    quarters = np.rint((yaw - _directions(rounded(places, ROUNDING))) / (np.pi / 2)) * np.pi / 2
    for span in SHORTCUTS:
        for first in (0, span // 2):
            places = _cut_corners(
                route_costs, places, quarters, np.unique([0, *range(first, len(places), span), len(places) - 1])
            )
    places = as_complex(resampled(np.column_stack([as_xy(rounded(places, ROUNDING)), 0 * yaw]), route_costs.cell))
    yaw = _best_headings(route_costs, places, start[2], goal[2])
    for _ in range(CENTRINGS):
        left = 1j * np.exp(1j * _directions(places))
        beside = places[:, None] + left[:, None] * CENTRING_SHIFTS * route_costs.cell
        factor = route_costs.at(beside, yaw[1:-1, None], route_costs.levels(places)[:, None])[0]
        shift = CENTRING_SHIFTS[(factor * (1 + 0.1 * np.abs(CENTRING_SHIFTS))).argmin(axis=1)] * route_costs.cell
        shift[[0, -1]] = 0.0
        places = places + left * rounded(shift, ROUNDING)
    return np.column_stack([as_xy(np.concatenate([places[:1], places, places[-1:]])), yaw])


def _directions(places: Array) -> Array:
    return np.unwrap(np.angle(np.gradient(places, axis=-1)))


def _cut_corners(route_costs: RouteCosts, places: Array, quarters: Array, knots: Array) -> Array:
    """Replace the path between two knots by a straight line, wherever that costs less and leads to the same floor."""
    index, levels = np.arange(len(places)), route_costs.levels(places)
    straight = np.interp(index, knots, places[knots])
    both = np.array([places, straight])
    costs = route_costs.ground_costs(both, *route_costs.at(both, _directions(both) + quarters, levels))
    old, new = np.add.reduceat(costs, knots[:-1], axis=1)
    is_cut, section = new < old, np.minimum(knots.searchsorted(index, "right"), len(old)) - 1
    if not route_costs.slices.terrain.has_slabs:
        return np.where(is_cut[section], straight, places)
    while True:  # a line past the foot of the stairs may turn back up them, where the old path went under
        path = np.where(is_cut[section], straight, places)
        astray = np.abs(route_costs.levels(path) - levels)[knots[1:]] > route_costs.footprint.least_headroom
        culprits = np.flatnonzero(is_cut[: astray.argmax() + 1])
        if not (astray.any() and len(culprits)):
            return path
        is_cut[culprits[-1]] = False


def _best_headings(route_costs: RouteCosts, places: Array, first: float, last: float) -> Array:
    """Return the yaw (m + 2,) at the start, at each place and at the goal, by dynamic programming."""
    offsets = 2 * np.pi * np.arange(HEADINGS) / HEADINGS
    yaw = _directions(places)[:, None] + offsets
    factor, heights = route_costs.at(places[:, None], yaw, route_costs.levels(places)[:, None])
    distance, per_radian = np.abs(np.diff(places)).mean(), pose_costs.TURN_COST * route_costs.footprint.length
    walking = distance * (factor + pose_costs.direction_cost(offsets) - 1)

    def turning(before: Array, after: Array, mean_factor: Array) -> Array:
        """Return the cost of a turn. A large one passes through many headings, so it pays their mean cost."""
        angle = np.abs((after - before + np.pi) % (2 * np.pi) - np.pi)
        return per_radian * angle * np.where(angle > 1.5 * offsets[1], mean_factor, 1.0)

    # The cost (m - 1, headings, headings) of going on from each heading at one place to each at the next.
    mean_factor = factor.mean(axis=1)
    steps = pose_costs.step_cost(route_costs.footprint, heights[:, :-1, :, None], heights[:, 1:, None])
    moves = turning(yaw[:-1, :, None], yaw[1:, None], mean_factor[1:, None, None]) + np.minimum(steps, SHUT)
    total, choices = turning(np.array(first), yaw[0], mean_factor[0]) + walking[0], []
    for move, onward in zip(moves, walking[1:], strict=True):
        options = total[:, None] + move
        choices.append(options.argmin(axis=0))
        total = options.min(axis=0) + onward
    chosen = [(total + turning(yaw[-1], np.array(last), mean_factor[-1])).argmin()]
    for choice in reversed(choices):
        chosen.append(choice[chosen[-1]])
    return np.unwrap([first, *yaw[np.arange(len(places)), chosen[::-1]], last])
