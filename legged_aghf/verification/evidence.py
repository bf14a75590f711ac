"""Everything that a check may read: a plan's samples, the raw terrain, and what is derived from those."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.cache import Cache
from legged_aghf.compiled.kernels import Floats3, Ints1, kernel
from legged_aghf.compiled.sites import each, number, parts, raise_to, spread, whole
from legged_aghf.compiled.vectors import vector
from legged_aghf.model.body import capsules_on_chains, posed_capsules, posed_chains
from legged_aghf.model.chains import PosedChain
from legged_aghf.model.contacts import ContactSchedule, Phases, find_phases
from legged_aghf.model.plan import Join, Plan, committed_until, contact_onward
from legged_aghf.model.robot import leg_length, weight
from legged_aghf.model.rotation import angles, quaternion_matrix
from legged_aghf.model.scenario import Scenario, heading
from legged_aghf.model.sole_ground import under_soles
from legged_aghf.terrain.base import ground_of
from legged_aghf.terrain.floors import FOOT_HEIGHT
from legged_aghf.terrain.packed import Ground, height_at
from legged_aghf.terrain.patches import Patch, patch
from legged_aghf.verification.conditions import Condition, Violation

# Leg lengths by which a step that was planned on an earlier map may be off this one:
MAP_DRIFT = 0.06  # and need no new plan. With less, the waver of a live map would never let a plan be
MAP_SHIFT = 0.12  # and still be taken, if it is too late to change. A leg gives this much; more is an obstacle
FORCE_TOLERANCE = 8e-4  # weights
ROUNDING = 1e-9  # m under the ground, which is on it
MOST_PROBES = 200  # of the ground between two samples
CACHED_SAMPLES = 50_000  # times legs, of all cached contacts: about 3 MB


@dataclass(frozen=True)
class Contacts:
    """The contact state at a plan's samples.

    Attributes:
        planted: (n - 1, legs) the foot is down from each sample to the next.
        airborne: the samples and the legs (m,) at which it is not.
        landings: (stances,) when each begins [s].
    """

    planted: Array
    stances: Phases
    swings: Phases
    airborne: tuple[Array, ...]
    landings: Array

    @classmethod
    def of(cls, plan: Plan) -> "Contacts":
        """Return a plan's contacts."""
        planted = contact_onward(plan)[:-1]
        stances = find_phases(planted)
        return cls(planted, stances, find_phases(~planted), np.nonzero(~planted), plan.time[stances.first])


_CONTACTS: Cache[Contacts] = Cache(CACHED_SAMPLES, lambda contacts: contacts.planted.size)


@dataclass
class StanceGround:
    """The terrain under each stance's foothold. Every field is (stances,) or (stances, 2).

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
    """A plan and its scenario, with the quantities that several checks need.

    Args:
        since, until: the times [s] between which the ground is looked at; the latter may be one for each leg.
        live: the plan is under way, and the ground is a newer map than it was made on.
        drift: ``MAP_SHIFT`` or ``MAP_DRIFT``.
        hasty: any collision will do, and need not be the deepest.

    Attributes:
        rotation: (n, 3, 3) body axes to world axes.
        planted, stances, swings: as in ``contacts``.
        map_drift: how far [m] an inherited step may be off the map.
        whole: all of the plan is looked at.
        inherits, inherited_until: whether any step was planned on an earlier map; (legs,) [s] by when those land.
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
        self.hasty, self.whole = hasty, since <= 0 and until is np.inf
        self.rotation = quaternion_matrix(plan.orientation)
        key = plan.time.tobytes(), *(phases.tobytes() for phases in plan.stance)
        self.contacts = contacts = _CONTACTS.get(key, Contacts.of, plan)
        self.planted, self.stances, self.swings = contacts.planted, contacts.stances, contacts.swings
        self.scales = {"m": leg_length(self.robot), "N": weight(self.robot)}
        self.force_tolerance = FORCE_TOLERANCE * self.scales["N"]
        self.map_drift = drift * self.scales["m"]
        self.inherits = live or isinstance(scenario.start, Join)
        self.inherited_until = np.full(len(plan.legs), np.inf if live else -1.0)
        if isinstance(scenario.start, Join) and not live:
            self.inherited_until = (
                committed_until(scenario.start.plan, scenario.start.time) - scenario.start.time + 1e-6
            )

    @cached_property
    def contact_schedule(self) -> ContactSchedule:
        """The plan's phases, in which its leaps are found."""
        return ContactSchedule.from_stance(self.plan.stance, self.plan.duration)

    @cached_property
    def stance_ground(self) -> StanceGround:
        """The ground under every foothold."""
        plan, stances = self.plan, self.stances
        footholds, landing = plan.feet[stances.first, stances.leg], self.contacts.landings
        measured = np.array([len(self.scenario.start.feet.get(leg, ())) == 3 for leg in plan.legs])
        stands = (landing <= self.since) & (measured[stances.leg] | self.live)
        judged = ~stands & (landing <= self.until[stances.leg])
        if plan.soles:
            yaw, z = angles(self.sole_rotations[stances.first, stances.leg])[:, 2], footholds[:, 2]
            seen_from = z + FOOT_HEIGHT * self.scales["m"]
            height, gradient, roughness = under_soles(self.robot, self.terrain, footholds, yaw, seen_from, stances.leg)
        else:
            height, gradient, roughness = self.patch_under(footholds)
        inherited = landing <= self.inherited_until[stances.leg]
        return StanceGround(height - footholds[:, 2], gradient, roughness, stands, judged, inherited)

    def patch_under(self, feet: Array) -> Patch:
        """Return the ground under some feet (n, 3) [m]."""
        return patch(self.terrain, feet[:, :2], feet[:, 2] + FOOT_HEIGHT * self.scales["m"])

    @cached_property
    def rpy(self) -> Array:
        """Roll, pitch and yaw (n, 3) [rad]. The yaw runs on from the start's, and does not wrap."""
        rpy = np.unwrap(angles(self.rotation), axis=0)
        rpy[:, 2] += 2 * np.pi * np.rint((heading(self.scenario.start) - rpy[0, 2]) / (2 * np.pi))
        return rpy

    @cached_property
    def capsules(self) -> Array:
        """The ends (n, capsules, 2, 3) of the body's capsules, in body axes."""
        if self.chains:
            return capsules_on_chains(self.robot, self.chains)
        return posed_capsules(self.robot, self.plan.position, self.rotation, self.plan.feet)

    @cached_property
    def chains(self) -> list[PosedChain]:
        """Each six-joint leg, posed by the plan's own angles; none for other legs."""
        joints = self.plan.joints
        if joints is None or self.robot.legs[0].chain is None:
            return []
        return posed_chains(self.robot, joints.position.reshape(len(joints.position), len(self.plan.legs), -1))

    @cached_property
    def sole_rotations(self) -> Array:
        """The rotations (n, legs, 3, 3) of a plan's soles."""
        assert self.plan.soles
        return quaternion_matrix(self.plan.soles.orientation)

    @cached_property
    def sunk(self) -> Array | None:
        """The depth (stances + 1,) [m] under the map's surface of each foothold that this plan could not choose.

        The last entry is 0, for the index -1 of a foot in swing. It is None if no such foothold is under the surface.
        """
        ground = self.stance_ground
        if not np.count_nonzero(under := (ground.stands | ground.inherited) & (ground.depth > ROUNDING)):
            return None
        return np.append(np.where(under, ground.depth, 0.0), 0.0)

    def looks_at(self, sample: Array, leg: Array | None = None) -> Array:
        """Return whether the intervals after samples (m,) are in the time span to check, for legs (m,) or for all."""
        begins = self.plan.time[sample]
        return (begins >= self.since) & (begins < (self.until.min() if leg is None else self.until[leg]))

    def depth_along(self, points: Array, sample: Array, column: Array) -> Array:
        """Return how deep (m,) [m] some ``points`` (n, k, 3) go into the ground from samples (m,) to the next."""
        height = FOOT_HEIGHT * self.scales["m"]
        return _depths_along(ground_of(self.terrain), self.terrain.detail, height, points, sample, column)

    def worst(
        self,
        condition: Condition,
        excess: Array,
        tolerance: float,
        at: tuple[Array | list[int], Array | list[int] | None] | None = None,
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
        value, name = excess.item(i), None if leg is None else self.plan.legs[leg]
        relative = value / (scale or self.scales.get(condition.unit, 1.0))
        return [Violation(condition, value, tolerance, relative, self.plan.time.item(sample), name)]


@kernel
def _depths_along(
    ground: Ground, detail: float, height: float, points: Floats3, samples: Ints1, columns: Ints1
) -> Array:
    depths = np.full(len(samples), -1e9)
    for i in each(len(samples)):
        start, end = vector(points, samples[i], columns[i]), vector(points, samples[i] + 1, columns[i])
        pieces = -whole(-np.sqrt((end.x - start.x) ** 2 + (end.y - start.y) ** 2) / detail, -MOST_PROBES, -1)
        # Over a plane, a segment is deepest at an end. Elsewhere its end is the next one's start, or a foothold.
        probes = pieces + ((detail == np.inf) | (number(i) == len(samples) - 1))
        for k in parts(probes):
            own, first, last, count = spread((i, start, end, pieces), probes)
            x, y, z = first + k / count * (last - first)
            raise_to(depths, own, height_at(ground, x, y, z + height) - z)
    return depths
