"""What every term of the action is built from."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.flow.action import Problem
from legged_aghf.model.scenario import Scenario
from legged_aghf.planning.conditions import Condition, Margins
from legged_aghf.planning.layout import Parts, Units
from legged_aghf.planning.steps.draft import Draft, has_edges
from legged_aghf.planning.steps.footholds import Footholds
from legged_aghf.planning.steps.schedule import Schedule

FADE_STEPS = 3  # mesh steps over which a margin grows from either end, where the scenario may sit on a limit


@dataclass(frozen=True)
class Context:
    """The variables of one run of the flow.

    Attributes:
        curve: where the run starts, with the feet on their footholds and swing shapes.
        free: False where that value is pinned.
        index: each value's place in the flattened curve, which is how a term names what it reads.
        weight: (nodes,) each node's share of the time, in ``units``.
        swing_progress: (nodes, legs) the share of its way that a swinging foot has travelled.
        shared: what one constraint has derived from the above, for the next that needs it.
    """

    scenario: Scenario
    schedule: Schedule
    footholds: Footholds
    margins: Margins
    units: Units
    curve: Parts
    free: Parts
    index: Parts
    weight: Array
    swing_progress: Array
    shared: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls, scenario: Scenario, draft: Draft, units: Units, curve: Parts, free: Parts, progress: Array
    ) -> "Context":
        """Return the context of a draft whose ``curve`` has been pinned."""
        index, weight = Parts.indices(curve.array.shape), draft.schedule.shares / units.time
        return cls(
            scenario, draft.schedule, draft.footholds, draft.margins, units, curve, free, index, weight, progress
        )

    @property
    def choosing_footholds(self) -> bool:
        """Whether footholds still move on level planes, and so may be off the real ground."""
        return has_edges(self.scenario) and not self.footholds.pinned.all()

    def margins_at_nodes(self, *conditions: Condition) -> Array:
        """Return the margins (nodes, conditions), in the robot's own scale."""
        times = self.schedule.times
        from_ends = np.minimum(times, self.schedule.duration - times)
        fade = np.minimum(from_ends / (FADE_STEPS * self.schedule.steps.max()), 1.0)
        return fade[:, None] * [self.margins.of(condition) for condition in conditions]

    def scaled_metric(self) -> Parts:
        """Return the identity metric in ``units``, times each node's share of the time."""
        return Parts(self.weight[:, None] / self.units.of_states(len(self.scenario.robot.legs)) ** 2)


@dataclass(frozen=True)
class Transcription:
    """A draft as the flow's ``problem``, with the ``context`` that it was built from."""

    context: Context
    problem: Problem
