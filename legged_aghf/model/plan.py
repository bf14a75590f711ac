"""A finished plan: samples that a reader can replay with nothing else."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from legged_aghf.arrays import Array, dot, interpolate, interpolated, locate, norm
from legged_aghf.errors import invalid
from legged_aghf.limits import number, numbers, store
from legged_aghf.model import plan_file
from legged_aghf.model.rotation import angles, quaternion_matrix
from legged_aghf.model.scenario import State
from legged_aghf.model.soles import with_couples

SAMPLE_STEP = 0.01  # s between a plan's samples, at most


@dataclass(frozen=True, eq=False)
class JointPlan:
    """Joint ``position`` [rad], ``velocity`` [rad/s] and ``torque`` [N m], each (n, joints), in order of ``names``.

    ``held`` has the angle [rad] that each joint outside the legs keeps.
    """

    names: tuple[str, ...]
    position: Array
    velocity: Array
    torque: Array
    held: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class SolePlan:
    """Each sole's ``orientation`` (n, legs, 4), x y z w, and the ground's ``torque`` (n, legs, 3) [N m] on it."""

    orientation: Array
    torque: Array


@dataclass(frozen=True, eq=False)
class Sample:
    """One instant of a plan. Fields are those of ``Plan`` without the time axis; ``contact`` is (legs,) of bool.

    For an array of times, each has that axis in front.
    """

    time: Any
    position: Array
    orientation: Array
    velocity: Array
    angular_velocity: Array
    feet: Array
    forces: Array
    contact: Array
    joints: JointPlan | None
    soles: SolePlan | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """A motion, in world axes and SI units. Feet and forces are linear between samples.

    Attributes:
        time: (n,) from 0, at most 10 ms apart, with every contact switch.
        position, velocity, angular_velocity: (n, 3), of the CoM and the body.
        orientation: (n, 4) quaternions, x y z w.
        legs: the legs' names.
        stance: for each leg, (landing, liftoff) times (m, 2).
        feet, forces: (n, legs, 3) contact points, and what the ground exerts on them.
        joints: for robots whose links are given.
        soles: for robots with flat feet.
        stats: ``solve_time``, ``flow_steps``, ``planning_error``, ``cost`` and ``worst_violation``; and the top
            ``speed`` [m/s], if the scenario asks for one.
        warnings: what was asked for and is not met, in words.
    """

    time: Array
    position: Array
    orientation: Array
    velocity: Array
    angular_velocity: Array
    legs: tuple[str, ...]
    stance: tuple[Array, ...]
    feet: Array
    forces: Array
    joints: JointPlan | None = None
    stats: dict[str, float] = field(default_factory=dict)
    _memory: Any = field(default=None, repr=False)  # what a warm start needs of the solve; not saved
    warnings: tuple[str, ...] = ()
    soles: SolePlan | None = None

    #: ``solved``, except for the closest attempt of a refusal.
    status: ClassVar[str] = "solved"

    def __post_init__(self) -> None:
        names = "time", "position", "orientation", "velocity", "angular_velocity", "feet", "forces"
        store(self, **{name: np.asarray(getattr(self, name), float) for name in names})  # kernels take only doubles

    @property
    def duration(self) -> float:
        """The time of the last sample [s]."""
        return float(self.time[-1])

    def __repr__(self) -> str:
        (x, y, _), steps = self.position[-1].tolist(), sum(max(len(phases) - 1, 0) for phases in self.stance)
        return f"<Plan: {self.status}, {self.duration:.2f} s and {steps} steps to ({x:.2f}, {y:.2f})>"

    def _repr_png_(self) -> bytes:
        """Return the picture that a notebook shows."""
        from legged_aghf.viz.figures import thumbnail

        return thumbnail(self)

    def sample(self, t: float | Array | Sequence[float]) -> Sample:
        """Return the motion at time ``t`` [s]; before the start and after the end, that end's state.

        For an array of times (m,), every field of the result has a first axis of that length.
        """
        if isinstance(t, list | tuple | range) or (isinstance(t, np.ndarray) and t.ndim):
            return self._samples(numbers("the sample times", t, (len(t),)).clip(0.0, self.duration))
        return self._samples(min(max(number("the sample time", t), 0.0), self.duration))

    def _samples(self, t: Any) -> Sample:
        k, u = locate(self.time, t)
        step, share = (self.time[k + 1] - self.time[k])[..., None], u[..., None]

        def at(values: Array) -> Array:
            return interpolated(values, k, u)

        def turn_at(quaternions: Array) -> Array:
            before, after = quaternions[k], quaternions[k + 1]
            along = u.reshape(u.shape + (1,) * (quaternions.ndim - 1))
            mixed = before * (1 - along) + after * np.copysign(along, dot(before, after)[..., None])
            return mixed / norm(mixed)[..., None]

        # The CoM is a cubic between samples, which its ends' positions and velocities fix.
        chord = (self.position[k + 1] - self.position[k]) / step
        early, late, bulge = self.velocity[k] - chord, self.velocity[k + 1] - chord, share * (1 - share)
        position = at(self.position) + step * bulge * (early * (1 - share) - late * share)
        velocity = at(self.velocity) - 3 * bulge * (early + late)
        joints, soles = self.joints, self.soles
        joints = joints and JointPlan(
            joints.names, at(joints.position), at(joints.velocity), at(joints.torque), joints.held
        )
        soles = soles and SolePlan(turn_at(soles.orientation), at(soles.torque))
        body = position, turn_at(self.orientation), velocity, at(self.angular_velocity)
        contact = contacts(self.stance, np.reshape(t, -1)).reshape(*u.shape, len(self.legs))
        return Sample(t, *body, at(self.feet), at(self.forces), contact, joints, soles)

    def state_at(self, t: float) -> State:
        """Return a start that joins this plan at ``t`` [s]: forces, stances and swings under way all carry on."""
        switches = np.concatenate(self.stance).ravel()  # a sliver of a phase is not worth a mesh interval
        now = self.sample(next(iter(switches[np.abs(switches - number("the time", t)) < 1e-5]), t))
        rpy, feet = angles(quaternion_matrix(now.orientation)), dict(zip(self.legs, now.feet, strict=True))
        return Join(now.position, rpy, None, now.velocity, now.angular_velocity, feet, self, now.time)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the plan atomically: as a table if ``path`` ends in ``.csv``, else as JSON.

        A name that promises another format, such as a clip's ``.npz``, raises ``PlanningError``.
        """
        plan_file.write(self, contacts(self.stance, self.time), path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Plan":
        """Read a JSON plan file, or raise ``PlanningError`` with the status ``invalid``."""
        fields = plan_file.read(path)
        parts: dict[str, Any] = {
            key: kind(**fields[key]) for key, kind in (("joints", JointPlan), ("soles", SolePlan)) if key in fields
        }
        return cls(**fields | parts)


class FailedAttempt(Plan):
    """A trajectory that failed verification. It can be sampled and drawn, but not joined, published or loaded again."""

    status = "infeasible"

    def state_at(self, t: float) -> State:
        raise invalid("this trajectory failed verification, so no plan can join it")


@dataclass(frozen=True, eq=False)
class Join(State):
    """A start that lies on ``plan`` at ``time`` [s]."""

    plan: Plan = field(default=None, repr=False)  # type: ignore[assignment]
    time: float = 0.0

    def planned_feet(self, t: Array, leg: Array) -> Array:
        """Return where the joined plan has the feet (m, 3) [m] of legs (m,), at times (m,) [s] after the join."""
        return interpolate(self.plan.time, self.plan.feet, self.time + t)[np.arange(len(leg)), leg]

    def planned_soles(self, t: Array, leg: Array) -> Array:
        """Return the rotations (m, 3, 3) that it gives their soles."""
        assert self.plan.soles
        turns = interpolate(self.plan.time, self.plan.soles.orientation, self.time + t)
        return quaternion_matrix(turns[np.arange(len(leg)), leg])


def contacts(stance: tuple[Array, ...], t: Array) -> Array:
    """Return (len(t), legs): whether each foot is down at each time, landing and liftoff included."""
    columns = [phases[:, 0].searchsorted(t + 1e-9) > phases[:, 1].searchsorted(t - 1e-9) for phases in stance]
    return np.array(columns).T


def point_contacts(plan: Plan, samples: slice = slice(None)) -> tuple[Array, Array]:
    """Return the points and the forces (n, contacts, 3) that act on the body. A sole's torque is a couple of such."""
    feet, forces = plan.feet[samples], plan.forces[samples]
    return with_couples(feet, forces, plan.soles.torque[samples]) if plan.soles else (feet, forces)


def foot_velocities(plan: Plan) -> Array:
    """Return the feet's velocities (n, legs, 3) [m/s] at the samples; zero in stance."""
    return np.gradient(plan.feet, plan.time, axis=0) * ~contacts(plan.stance, plan.time)[..., None]


def contact_onward(plan: Plan) -> Array:
    """Return whether (n, legs) each foot is down from each sample to the next, or at the end for the last."""
    return contacts(plan.stance, np.append((plan.time[:-1] + plan.time[1:]) / 2, plan.time[-1]))


def committed_until(plan: Plan, t: float) -> Array:
    """Return for each leg (legs,) when [s] the swing under way at ``t`` lands; ``t`` itself for a foot that is down."""
    return np.array([max(t, *phases[phases[:, 1] > t + 1e-6][:1, 0], 0.0) for phases in plan.stance])


def last_landing(start: State) -> float:
    """Return how long [s] after a start the last swing that is under way lands."""
    return float(committed_until(start.plan, start.time).max() - start.time) if isinstance(start, Join) else 0.0
