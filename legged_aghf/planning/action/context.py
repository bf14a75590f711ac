"""What every term of the action is built from."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, TypeVar

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.flow.action import Problem
from legged_aghf.flow.terms import Term
from legged_aghf.kept import latest
from legged_aghf.model.robot import Robot
from legged_aghf.model.scenario import Scenario
from legged_aghf.planning.conditions import Condition, Margins
from legged_aghf.planning.layout import Parts, Units
from legged_aghf.planning.steps.draft import Draft, has_edges
from legged_aghf.planning.steps.footholds import Footholds
from legged_aghf.planning.steps.schedule import Schedule
from legged_aghf.planning.steps.swings import SwingShapes

FADE_STEPS = 3  # mesh steps over which a margin grows from either end, where the scenario may sit on a limit
Made = TypeVar("Made")


@dataclass
class Grid:
    """All of a problem that depends only on the robot and its contact times, and so is the same for any goal.

    Attributes:
        index: each value's place in the flattened curve, which is how a term names what it reads.
        weight: (nodes,) each node's share of the time, in ``units``.
    """

    robot: Robot
    schedule: Schedule
    units: Units
    index: Parts
    weight: Array


def prepared(make: Callable[..., Made]) -> Callable[..., Made]:
    """Mark a function of a ``Grid`` and of plain settings, whose latest result is kept with the grid's schedule.

    The flow keeps its own work on the linear terms among them, whatever offsets they are given.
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
    """The variables of one run of the flow.

    Attributes:
        curve: where the run starts, with the feet on their footholds and swing shapes.
        free: False where that value is pinned.
        shapes: of the swings, if the formulation has any.
        swing_progress: (nodes, legs) the share of its way that a swinging foot has travelled.
        shared: what one constraint has derived from the above, for the next that needs it.
    """

    scenario: Scenario
    footholds: Footholds
    margins: Margins
    curve: Parts
    free: Parts
    shapes: SwingShapes | None
    swing_progress: Array
    shared: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        draft: Draft,
        units: Units,
        curve: Parts,
        free: Parts,
        shapes: SwingShapes | None,
        progress: Array,
    ) -> "Context":
        """Return the context of a draft whose ``curve`` has been pinned."""
        schedule = draft.schedule
        index = latest(schedule.prepared, "index", None, Parts.indices, curve.array.shape)
        grid = scenario.robot, schedule, units, index, schedule.shares / units.time
        return cls(*grid, scenario, draft.footholds, draft.margins, curve, free, shapes, progress)

    @property
    def choosing_footholds(self) -> bool:
        """Whether footholds still move on level planes, and so may be off the real ground."""
        return has_edges(self.scenario) and not self.footholds.pinned.all()

    def margins_at_nodes(self, *conditions: Condition) -> Array:
        """Return the margins (nodes, conditions), in the robot's own scale."""
        return fade(self) * [self.margins.of(condition) for condition in conditions]


@prepared
def fade(grid: Grid) -> Array:
    """Return the share (nodes, 1) of a margin that holds at each node."""
    times = grid.schedule.times[:, None]
    from_ends = np.minimum(times, grid.schedule.duration - times)
    return np.minimum(from_ends / (FADE_STEPS * grid.schedule.steps.max()), 1.0)


@prepared
def scaled_metric(grid: Grid) -> Array:
    """Return the identity metric (nodes, states) in the grid's units, times each node's share of the time."""
    return grid.weight[:, None] / grid.units.of_states(len(grid.robot.legs)) ** 2


@dataclass(frozen=True)
class Transcription:
    """A draft as the flow's ``problem``, with the ``context`` that it was built from."""

    context: Context
    problem: Problem
