"""What every cost and constraint is built from."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, TypeVar

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.cache import latest
from legged_aghf.flow.terms import Term
from legged_aghf.initial_guess.footholds import Footholds
from legged_aghf.initial_guess.guess import Guess, has_edges
from legged_aghf.initial_guess.posture import Posture
from legged_aghf.initial_guess.reference import BaseReference
from legged_aghf.initial_guess.schedule import Schedule
from legged_aghf.initial_guess.swings import SwingShapes
from legged_aghf.model.layout import DILATION, Parts, Units
from legged_aghf.model.robot import Robot, has_soles
from legged_aghf.model.scenario import Scenario
from legged_aghf.verification.conditions import Condition, Margins

FADE_STEPS = 3  # mesh steps over which a margin grows from either end, where the scenario may sit on a limit
Made = TypeVar("Made")


@dataclass
class Grid:
    """The part of a problem that depends only on the robot and its contact times, and so is the same for any goal.

    Attributes:
        index: each value's place in the flattened curve, which is how a term names what it reads.
        weight: (nodes,) each node's share of the time, in ``units``.
    """

    robot: Robot
    schedule: Schedule
    units: Units
    index: Parts
    weight: Array

    @property
    def dilation(self) -> Array | None:
        """The column (intervals,) of the factor by which each interval is stretched; None while durations are fixed."""
        return self.index.timing[:-1, 0, DILATION] if self.index.timing.size else None


def prepared(make: Callable[..., Made]) -> Callable[..., Made]:
    """Decorate a function of a ``Grid`` and of hashable settings, so that its latest result is cached.

    The flow then also caches its matrices for any linear terms in that result, whatever offsets they are later given.
    """

    def marked(grid: Grid, *settings: Hashable) -> Made:
        made = make(grid, *settings)
        for term in made if isinstance(made, tuple) else (made,):
            if isinstance(term, Term):
                term.token = object()
        return made

    @wraps(make)
    def kept(grid: Grid, *settings: Hashable) -> Made:
        return latest(grid.schedule.prepared, make, (grid.units, settings), marked, grid, *settings)

    return kept


@dataclass
class Context(Grid):
    """The decision variables of one run of the flow, and all else that costs and constraints are built from.

    Attributes:
        base, posture: the reference trajectory that the costs follow.
        preferred: (phases,) the durations [s] that free ones are drawn to; None for their present values.
        curve, free: the variables' first values, and a mask that is False where a value is pinned.
        resumed: those values have been through the flow before.
        shapes: of the swings. With None, as in the paper, a foot moves in a straight line between mesh nodes.
        swing_progress: (nodes, legs) the share of its step that a swinging foot has covered.
        metric: the diagonal (nodes, states) of the flow's metric G.
        shared: results that one constraint has computed and another can reuse.
    """

    scenario: Scenario
    base: BaseReference
    posture: Posture
    footholds: Footholds
    margins: Margins
    preferred: Array | None
    curve: Parts
    free: Parts
    resumed: bool
    shapes: SwingShapes | None = None
    swing_progress: Array = field(default_factory=lambda: np.empty(0))
    metric: Array = field(default_factory=lambda: np.empty(0))
    shared: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, scenario: Scenario, guess: Guess, units: Units) -> "Context":
        """Return a context with a copy of the guess's curve, in which nothing is pinned yet."""
        schedule, curve, free = guess.schedule, Parts(guess.curve.copy()), Parts(np.ones(guess.curve.shape, bool))
        index = latest(schedule.prepared, "index", None, Parts.indices, guess.curve.shape)
        grid = scenario.robot, schedule, units, index, schedule.shares / units.time
        references = guess.base, guess.posture, guess.footholds, guess.margins, guess.timing.preferred
        return cls(*grid, scenario, *references, curve, free, guess.resumed)

    def final_pose(self) -> tuple[Array, Array]:
        """Return the columns (3,) of the last node's x, y and yaw, and the factors (3,) that normalise them."""
        columns = np.append(self.index.position[-1, :2], self.index.angles[-1, 2])
        return columns, np.array([1 / self.units.length, 1 / self.units.length, 1.0])

    @property
    def sole_angles(self) -> Array | None:
        """The reference angles (nodes, legs, 3) of the soles; None for point feet."""
        return self.posture.soles if self.posture.soles.size else None

    @property
    def choosing_footholds(self) -> bool:
        """Whether the flow is still moving footholds on level planes, which may not be the real ground."""
        return has_edges(self.scenario) and not self.footholds.pinned.all()

    def nodes_for(self, *conditions: Condition) -> Array:
        """Return a mask (nodes,) of where active conditions are posed: everywhere, unless only a leap needs them."""
        everywhere = self.margins.activated.intersection(conditions) - self.margins.only_in_leaps
        return self.schedule.leap_nodes | bool(everywhere)

    def margins_at_nodes(self, *conditions: Condition) -> Array:
        """Return the margins (nodes, conditions) in normalised units. They fade to zero at both ends."""
        return fade(self) * [self.margins.of(condition) for condition in conditions]


@prepared
def fade(grid: Grid) -> Array:
    """Return the factor (nodes, 1) on margins: 0 at the start and the goal, which may lie on a limit, and 1 between."""
    times = grid.schedule.times[:, None]
    from_ends = np.minimum(times, grid.schedule.duration - times)
    return np.minimum(from_ends / (FADE_STEPS * grid.schedule.steps.max()), 1.0)


@prepared
def scaled_metric(grid: Grid) -> Array:
    """Return the identity metric (nodes, states) in the grid's units, times each node's share of the time."""
    timing = [1.0, 1.0, grid.schedule.duration] * grid.index.timing.shape[1]
    return (
        grid.weight[:, None] / np.append(grid.units.of_states(len(grid.robot.legs), has_soles(grid.robot)), timing) ** 2
    )
