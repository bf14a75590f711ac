"""All that a check may read: a plan's samples and the raw ground. Nothing here knows of the flow or its mesh."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from legged_aghf.arrays import Array, norm, subdivide
from legged_aghf.model.body import posed_capsules
from legged_aghf.model.phases import find_phases
from legged_aghf.model.plan import Join, Plan, committed_until, contact_onward
from legged_aghf.model.robot import leg_length, weight
from legged_aghf.model.rotation import quaternion_matrix
from legged_aghf.model.scenario import Scenario
from legged_aghf.planning.conditions import Condition, Violation
from legged_aghf.terrain.footholds import patch

# Leg lengths by which a step that was planned on an earlier map may be off this one:
MAP_DRIFT = 0.06  # and need no new plan. With less, the waver of a live map would never let a plan be
MAP_SHIFT = 0.12  # and still be taken, if it is too late to change. A leg gives this much; more is an obstacle
FORCE_TOLERANCE = 8e-4  # weights
MOST_PROBES = 200  # of the ground between two samples


@dataclass(frozen=True)
class StanceGround:
    """What the ground says of each stance; every field is (stances,) or (stances, 2).

    Attributes:
        depth: of the foothold under the ground [m]; NaN where that is unknown.
        gradient, roughness: of the ground within ``edge_margin``, and its distance from a plane [m].
        stands: the foot is measured to be there, or already stands; that is a fact, whatever the map says.
        judged: it is still to land, within the time that is looked at.
        inherited: it was planned on an earlier map.
    """

    depth: Array
    gradient: Array
    roughness: Array
    stands: Array
    judged: Array
    inherited: Array


class Evidence:
    """A plan, with what several checks derive from it.

    Args:
        since, until: the times [s] between which the ground is looked at; the latter may be one for each leg.
        live: the plan is under way, and the ground is a newer map than it was made on.
        drift: ``MAP_SHIFT`` or ``MAP_DRIFT``.
        hasty: any collision will do, and need not be the deepest.

    Attributes:
        turn: (n, 3, 3) body axes to world axes.
        planted: (n - 1, legs) the foot is down from each sample to the next.
        map_drift: how far [m] an inherited step may be off the map.
        inherited_until: (legs,) [s] what lands by then was planned on an earlier map.
    """

    def __init__(
        self,
        scenario: Scenario,
        plan: Plan,
        since: float = 0.0,
        until: Array | float = np.inf,
        live: bool = False,
        drift: float = MAP_SHIFT,
        hasty: bool = False,
    ) -> None:
        self.scenario, self.robot, self.terrain, self.plan = scenario, scenario.robot, scenario.terrain, plan
        self.since, self.until, self.live = since, np.zeros(len(plan.legs)) + until, live
        self.hasty = hasty
        self.turn = quaternion_matrix(plan.orientation)
        self.planted = contact_onward(plan)[:-1]
        self.stances, self.swings = find_phases(self.planted), find_phases(~self.planted)
        self.scales = {"m": leg_length(self.robot), "N": weight(self.robot)}
        self.force_tolerance = FORCE_TOLERANCE * self.scales["N"]
        self.map_drift = drift * self.scales["m"]
        self.inherited_until = np.full(len(plan.legs), np.inf if live else -1.0)
        if isinstance(scenario.start, Join) and not live:
            self.inherited_until = (
                committed_until(scenario.start.plan, scenario.start.time) - scenario.start.time + 1e-6
            )

    @cached_property
    def stance_ground(self) -> StanceGround:
        """The ground under every foothold."""
        plan, stances = self.plan, self.stances
        footholds, landing = plan.feet[stances.first, stances.leg], plan.time[stances.first]
        measured = np.array([len(self.scenario.start.feet.get(leg, ())) == 3 for leg in plan.legs])
        stands = (landing <= self.since) & (measured[stances.leg] | self.live)
        judged = ~stands & (landing <= self.until[stances.leg])
        depth = self.terrain.elevation(footholds[:, :2]) - footholds[:, 2]
        inherited = landing <= self.inherited_until[stances.leg]
        return StanceGround(depth, *patch(self.terrain, footholds[:, :2]), stands, judged, inherited)

    @cached_property
    def capsules(self) -> Array:
        """The ends (n, capsules, 2, 3) of the body's capsules, in body axes."""
        return posed_capsules(self.robot, self.plan.position, self.turn, self.plan.feet)

    def intervals(self) -> Array:
        """Return the samples (m,) that begin an interval of the time that is looked at for every leg."""
        begins = self.plan.time[:-1]
        return np.flatnonzero((begins >= self.since) & (begins < self.until.min()))

    def depth_along(self, start: Array, end: Array) -> tuple[Array, Array]:
        """Return points all along segments (m, 3), as each one's segment and its depth [m] under the ground."""
        if not len(start):
            return np.empty(0, int), np.empty(0)
        if np.isinf(self.terrain.detail):  # over a plane, a segment is deepest at an end
            ends = np.concatenate([start, end])
            return np.arange(len(ends)) % len(start), self.terrain.elevation(ends[:, :2]) - ends[:, 2]
        pieces = np.nan_to_num(np.ceil(norm((end - start)[:, :2]) / self.terrain.detail))
        segment, share = subdivide(np.empty(len(start) + 1), np.clip(pieces, 1, MOST_PROBES).astype(int))
        points = start[segment] + share[:, None] * (end - start)[segment]
        return segment, np.fmax(self.terrain.elevation(points[:, :2]) - points[:, 2], -1e9)

    def worst(
        self,
        condition: Condition,
        excess: Array,
        tolerance: float,
        at: tuple[Array, Array | None] | None = None,
        scale: float | None = None,
    ) -> list[Violation]:
        """Return the largest of ``excess`` as a violation, or none if it is empty.

        Args:
            excess: (samples,) or (samples, legs); or (m,), with each value's sample and leg in ``at``.
            scale: what counts as 1, if not a leg length, a weight or a radian.
        """
        if not excess.size:
            return []
        i = int(excess.argmax())
        if at is not None:
            sample, leg = at[0][i], None if at[1] is None else at[1][i]
        else:
            sample, leg = divmod(i, excess.shape[1]) if excess.ndim == 2 else (i, None)
        value, name = float(excess.flat[i]), None if leg is None else self.plan.legs[leg]
        relative = value / (scale or self.scales.get(condition.unit, 1.0))
        return [Violation(condition, value, tolerance, relative, float(self.plan.time[sample]), name)]
