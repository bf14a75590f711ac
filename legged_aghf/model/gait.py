"""Gaits: what a scenario asks for, and the named patterns."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.errors import invalid, match_name
from legged_aghf.limits import number, numbers, store
from legged_aghf.model.robot import Robot, has_soles, per_leg

#: Each named gait, and the robots it fits.
GAITS = {
    "stand": "any robot",
    "walk": "2 or more legs",
    "trot": "4 legs",
    "pace": "4 legs",
    "bound": "4 legs, or a front and a hind one",
    "gallop": "4 legs",
    "pronk": "2 or more legs",
    "hop": "1 or 2 legs",
    "run": "2 or 4 legs",
    "tripod": "6 legs",
}
SHORTEST_PHASE = 1e-3  # s


@dataclass(frozen=True, eq=False)
class Gait:
    """A ``name``, with ``cycles`` if wanted; or ``stance``: for each leg, (landing, liftoff) times [s].

    ``optimise`` hands the timing to the flow: ``phases`` within the scenario's duration, or that ``duration`` too.
    """

    name: str | None = None
    cycles: int | None = None
    stance: Mapping[str, Array] | None = None
    optimise: str | None = None

    def __post_init__(self) -> None:
        if self.optimise is not None:
            store(self, optimise=match_name("value of optimise", self.optimise, ("phases", "duration")))
        if (self.name is None) == (self.stance is None) or (self.stance is not None and self.cycles is not None):
            raise invalid("a gait is either a name, with cycles if wanted, or stance times")
        if self.cycles is not None:
            if number("gait cycles", self.cycles, 1, limits.CYCLES) % 1:
                raise invalid(f"gait cycles must be a whole number, not {self.cycles}")
            store(self, cycles=int(self.cycles))
        if self.stance is not None:
            limits.instance("stance", self.stance, Mapping)
            store(self, stance={leg: _stance_times(leg, times) for leg, times in self.stance.items()})


def _stance_times(leg: str, value: Array) -> Array:
    count = len(value) if hasattr(value, "__len__") else 1
    limits.within_limit(f"the number of stances of leg {leg}", count, limits.CYCLES + 1)
    times = numbers(f"stance of leg {leg}", value, (count, 2)) if count else np.empty((0, 2))
    flat = times.ravel()
    if (flat < 0).any():
        raise invalid(f"stance times of leg {leg} cannot be negative: {flat.min():g}")
    for i in np.flatnonzero(np.diff(flat) < SHORTEST_PHASE)[:1]:
        raise invalid(
            f"stance times of leg {leg} must rise by at least 1 ms each, but {flat[i + 1]:g} follows {flat[i]:g}"
        )
    return times


@dataclass(frozen=True)
class Pattern:
    """One cycle of a gait.

    Attributes:
        offsets: (legs,) when each leg lifts, as a share of the cycle.
        swing: a swing's share of the cycle.
        period: the cycle's natural duration, in pendulum times.
        stride: the natural distance per cycle, in leg lengths.
    """

    offsets: Array
    swing: float
    period: float
    stride: float


def has_flight(pattern: Pattern) -> bool:
    """Return whether all feet are ever off the ground."""
    return bool(pattern.swing > 1 / len(set(pattern.offsets)) or not pattern.offsets.any())


@lru_cache(maxsize=16)
def patterns(robot: Robot) -> dict[str, Pattern]:
    """Return the stepping gaits that fit a robot. A leg's role comes from where its foot is, not from its name."""
    nominal = per_leg(robot, "nominal")
    count = len(nominal)
    row = np.argsort(np.argsort(-nominal[:, 0], kind="stable")) // 2  # pairs of legs, from the front
    side = np.zeros(count, int)
    side[np.lexsort((-nominal[:, 1], row))] = np.arange(count) % 2  # 0 for the left of a pair
    diagonal, together, found = (row + side) % 2 / 2, np.zeros(count), {}
    if has_soles(robot):  # slowly, as one rigid body stands for a robot with heavy legs
        return {"walk": Pattern(diagonal, 0.36, 6.0, 0.68)}
    if count == 2:
        found["walk"] = Pattern(diagonal, 0.4, 2.8, 0.7)
    elif count > 2:
        found["walk"] = Pattern(np.argsort(np.lexsort((-row, side))) / count, 0.8 / count, 1.4 * count, 0.75)
    if count == 4:
        found["trot"] = Pattern(diagonal, 0.42, 2.9, 0.95)
        found["pace"] = Pattern(side / 2, 0.4, 2.5, 0.7)
        found["bound"] = Pattern(row / 2, 0.52, 1.9, 0.65)
        rotary = np.where(row, 0.2 * side, 0.5 - 0.2 * side)  # left hind, right hind, right front, left front, flight
        found["gallop"] = Pattern(rotary, 0.62, 1.8, 1.0)
    if count == 2 and np.ptp(nominal[:, 0]) > np.ptp(nominal[:, 1]):
        found["bound"] = Pattern((nominal[:, 0] < nominal[:, 0].max()) / 2, 0.52, 1.9, 0.65)
    if count >= 2:
        found["pronk"] = Pattern(together, 0.4, 2.3, 0.65)
    if count <= 2:
        found["hop"] = Pattern(together, 0.42, 2.1, 0.6)
    if count in (2, 4):
        found["run"] = Pattern(diagonal, 0.6, 2.4, 1.1)
    if count == 6:
        found["tripod"] = Pattern(diagonal, 0.42, 3.2, 0.8)
    return found


def stepping_gait(robot: Robot, wanted: str | None = None) -> str:
    """Return the name of the ``wanted`` gait if a robot can step with it, or else of the one that suits it best."""
    return next(name for name in (wanted or "", "trot", "tripod", "walk", "hop") if name in patterns(robot))


def fit_gait(gait: Gait | str, robot: Robot, duration: float | None) -> Gait:
    """Return the gait with its names spelt as the robot's are, or raise ``invalid`` if it does not fit."""
    gait = gait if isinstance(gait, Gait) else Gait(gait)
    if gait.stance is None:
        fitting, name = ["stand", *patterns(robot)], str(gait.name).strip().casefold()
        if name in GAITS and name not in fitting:
            needs = "point feet" if has_soles(robot) else GAITS[name]
            raise invalid(f"gait '{name}' is for {needs}; robot {robot.name} has {', '.join(fitting)}")
        return Gait(match_name("gait", gait.name, fitting), gait.cycles, optimise=gait.optimise)
    if duration is None:
        raise invalid("a gait of stance times needs a duration")
    names = [leg.name for leg in robot.legs]
    stance = {match_name("leg in stance", leg, names): times for leg, times in gait.stance.items()}
    if len(stance) != len(names) or len(gait.stance) != len(names):
        raise invalid(f"stance must list each of {', '.join(names)} once; use [] for a leg that never lands")
    for leg, times in stance.items():
        if times.max(initial=0.0) > duration + 1e-9:
            raise invalid(f"stance of leg {leg} ends at {times.max():g} s, past the duration of {duration:g} s")
    return Gait(stance={name: stance[name] for name in names}, optimise=gait.optimise)
