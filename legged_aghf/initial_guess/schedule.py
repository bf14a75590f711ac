"""Put a contact schedule on a mesh. A node lies on every switch, so the paper's activation functions are exact."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.cache import Cache
from legged_aghf.flow.mesh import node_weights, refine
from legged_aghf.initial_guess.timing import Timing
from legged_aghf.model.contacts import SAME_INSTANT, ContactSchedule, Phases, find_phases
from legged_aghf.model.plan import SAMPLE_STEP, Join
from legged_aghf.model.robot import Robot, pendulum_time
from legged_aghf.model.scenario import Scenario, may_leap

NEAREST_KNOT = 1e-4  # s. A knot that is nearer than this to a contact switch, or to another knot, shares its node
NODES_PER_PHASE = 3  # intervals, at least, in a stance or a swing: fewer cannot shape a force from zero to zero
#: Of the mesh step, while a leap has all feet down. With any in the air, every sample of the plan is a node, because
#: the knees' speed would peak in between.
LEAP_MESH = 0.6
BRIEF_SWING = 0.25  # pendulum times, in which a foot cannot get far from its foothold
CACHED_SIZE = 1_500_000  # of all cached schedules, counted as in limits.MESH_SIZE: about 50 MB


@dataclass(frozen=True)
class SwingPhases(Phases):
    """The swings of a schedule. The extra fields (swings,) describe those that the plan's start or end cuts short.

    Attributes:
        cut: it lacks a liftoff or a landing, and so has no stride.
        brief: it is cut so short that the foot stays by its one foothold. Else it ends near its nominal place.
        lift: the share of the usual height that it has time to reach.
        committed: it is under way in the plan being joined, and is finished as planned.
        leaping: it holds the flight of a leap.
    """

    cut: Array
    brief: Array
    lift: Array
    committed: Array
    leaping: Array


@dataclass(frozen=True)
class Schedule:
    """A contact schedule on its mesh.

    Attributes:
        times: (nodes,) [s]. ``steps`` are the intervals and ``shares`` each node's share of the duration.
        stance: for each leg, (landing, liftoff) times, all of which are nodes.
        planted: (intervals, legs) the activation function A.
        down: (nodes, legs) the foot is on the ground.
        loaded: (nodes, legs) the foot may carry force; not at a landing or liftoff, where the force is zero.
        committed: (nodes, legs) the foot is in a committed swing.
        leaps, leap_phases: as ``ContactSchedule.leaps`` gives them; (phases,) the phase is part of one.
        prepared: a cache of what depends only on this schedule and the robot, for every plan with these times.
    """

    contacts: ContactSchedule
    duration: float
    times: Array
    steps: Array
    shares: Array
    stance: tuple[Array, ...]
    stances: Phases
    swings: SwingPhases
    planted: Array
    down: Array
    loaded: Array
    committed: Array
    leaps: Array
    leap_phases: Array
    prepared: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    @property
    def leap_nodes(self) -> Array:
        """Whether (nodes,) each node is part of a leap."""
        return np.append(self.leap_phases, False)[self.contacts.switch_times.searchsorted(self.times, "right") - 1]

    @property
    def landing_nodes(self) -> Array:
        """Whether (nodes,) each node is part of a leap, and after its flight."""
        landing, ends = self.contacts.switch_times[self.leaps[:, 1:] + 1].T
        return ((self.times[:, None] >= landing) & (self.times[:, None] < ends)).any(axis=1)


def _size(schedule: Schedule) -> int:
    return len(schedule.times) * (12 + 6 * len(schedule.stance)) ** 2


_SCHEDULES = Cache(CACHED_SIZE, _size)


def make_schedule(scenario: Scenario, timing: Timing, mesh_step: Array | float) -> Schedule:
    """Return a mesh for contact times, whose nodes are at most ``mesh_step`` [s] apart: one, or one for each phase."""
    start = scenario.start
    key = (timing.duration, timing.knots, *(phases.tobytes() for phases in timing.stance))
    landings = _next_landings(start) if isinstance(start, Join) else ()
    settings, steps = (landings, may_leap(scenario)), np.asarray(mesh_step, float)
    return _SCHEDULES.get(
        (scenario.robot, steps.tobytes(), *settings, *key), _schedule, scenario.robot, timing, steps, *settings
    )


def _next_landings(start: Join) -> tuple[float, ...]:
    """Return the time [s] from a start on an old plan to each leg's next landing there; infinite if it has none."""
    later = (phases[:, 0] - start.time for phases in start.plan.stance)
    return tuple(float(times[times > 2 * SAME_INSTANT].min(initial=np.inf)) for times in later)


def _schedule(robot: Robot, timing: Timing, mesh_step: Array, landings: tuple[float, ...], leaping: bool) -> Schedule:
    contacts, duration = ContactSchedule.from_stance(timing.stance, timing.duration), timing.duration
    stance, knots = contacts.stance, contacts.switch_times
    for knot in timing.knots:
        if knot < duration and np.abs(knots - knot).min() > NEAREST_KNOT:
            knots = np.insert(knots, knots.searchsorted(knot), knot)
    leaps = contacts.leaps(pendulum_time(robot) if leaping else np.inf)
    phases = np.arange(len(contacts.sequence))
    leap_phases: Array = ((phases >= leaps[:, :1]) & (phases <= leaps[:, 2:])).sum(axis=0) > 0
    in_leap = np.where(contacts.sequence.all(axis=1), LEAP_MESH * mesh_step, np.minimum(mesh_step, SAMPLE_STEP))
    step = np.where(leap_phases, in_leap, mesh_step)[contacts.switch_times.searchsorted(knots[:-1], "right") - 1]
    times = refine(knots, np.minimum(step, _shortest_phase(stance, knots) / NODES_PER_PHASE))
    size = len(times) * (12 + 6 * len(stance)) ** 2
    limits.within_limit("the mesh's size (nodes times states squared)", size, limits.MESH_SIZE)

    steps = np.diff(times)
    planted = contacts.sequence[contacts.switch_times.searchsorted(times[:-1] + steps / 2) - 1]
    stances = find_phases(planted)
    swings = _swing_phases(robot, times, find_phases(~planted), landings, contacts.switch_times[leaps[:, 1]])
    down, loaded = stances.index >= 0, swings.index < 0
    committed = np.append(swings.committed, False)[swings.index]  # index -1, which is no swing, reads the False
    mesh = duration, times, steps, node_weights(times)
    return Schedule(contacts, *mesh, stance, stances, swings, planted, down, loaded, committed, leaps, leap_phases)


def _shortest_phase(stance: tuple[Array, ...], knots: Array) -> Array:
    """Return for each interval of ``knots`` the length [s] of the shortest stance or swing that holds it."""
    middles, shortest = (knots[:-1] + knots[1:]) / 2, np.full(len(knots) - 1, np.inf)
    for phases in stance:
        edges = np.concatenate([[0.0], phases.ravel(), knots[-1:]])
        shortest = np.minimum(shortest, np.diff(edges)[edges.searchsorted(middles) - 1])
    return shortest


def _swing_phases(
    robot: Robot, times: Array, swings: Phases, landings: tuple[float, ...], take_offs: Array
) -> SwingPhases:
    at_start, at_end = swings.first == 0, swings.last == len(times) - 1
    cut = at_start | at_end
    lasts = (times[swings.last] - times[swings.first]) / pendulum_time(robot)
    brief = (at_start != at_end) & (lasts < BRIEF_SWING)
    lift = np.where(cut, np.minimum(lasts, 1.0) ** 2, 1.0)

    planned = np.array(landings)[swings.leg] if landings else np.inf
    committed = at_start & ~at_end & (np.abs(planned - times[swings.last]) < 4 * SAME_INSTANT)
    leaping = ((times[swings.first, None] <= take_offs) & (times[swings.last, None] > take_offs)).sum(axis=1) > 0
    return SwingPhases(swings.leg, swings.first, swings.last, swings.index, cut, brief, lift, committed, leaping)
