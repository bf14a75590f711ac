"""The conditions that a plan must meet, their violations, and the margins that keep the flow inside each limit."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Flag, auto

import numpy as np

from legged_aghf.failures import Advice

#: A broken margin grows by this many times the violation: more ends the retries sooner, less keeps more freedom.
WIDENING = 1.3
LEAST_WIDENING, MOST_WIDENING = 0.003, 0.2  # in normalised units
WALL = "a wall"  # as the other part of a collision. Its height is no measure of the fault, so none is given
CEILING = "a ceiling, for lack of headroom,"


class Remedy(Flag):
    """What may repair a plan that violates a condition, besides a wider margin and a tighter tolerance."""

    NONE = 0
    PIN_FOOTHOLDS = auto()  #: swing shapes clear curved ground only once their footholds hold still
    LEVEL_FOOTHOLDS = auto()  #: search for level ground near each foothold
    STRAIGHTEN_SWINGS = auto()  #: keep swings on the line that their shape was cleared along
    TIGHTEN_DYNAMICS = auto()  #: meet the equations of motion more closely
    REFINE_MESH = auto()  #: the mesh itself is too coarse
    SLOW_DOWN = auto()  #: make the phases' durations variables of the flow, if the scenario allows that


@dataclass(frozen=True)
class Condition:
    """One thing that must hold of a plan.

    Attributes:
        name, unit: as a refusal words them.
        advice: what a user can try. There is none for a mere symptom, which is named only if nothing else is broken.
        margin: how far inside the limit the flow stays at the mesh nodes, so that the limit holds between them too.
            Lengths are in leg lengths, angles in radians and the others are shares of their limit.
        lazy: most motions come nowhere near it, so it enters the action only once a plan has broken it.
        most_widening, from_user: the most that its margin grows in one refinement; whether the user posed it.
    """

    name: str
    unit: str = field(compare=False)
    advice: tuple[Advice | str, ...] = field(default=(), compare=False)
    margin: float = field(default=0.0, compare=False)
    lazy: bool = field(default=False, compare=False)
    remedy: Remedy = field(default=Remedy.NONE, compare=False)
    most_widening: float = field(default=MOST_WIDENING, compare=False)
    from_user: bool = field(default=False, compare=False)


@dataclass(slots=True)
class Violation:
    """The worst point of one condition, which holds if ``excess <= tolerance``.

    ``relative`` is the excess in normalised units: leg lengths, weights, radians or shares of a limit.
    A collision also names the ``part`` that collides, the ``place`` [m] and any ``other`` part.
    """

    condition: Condition
    excess: float
    tolerance: float
    relative: float
    time: float
    leg: str | None = None
    part: str | None = None
    place: tuple[float, float] | None = None
    other: str | None = None

    @property
    def name(self) -> str:
        """The condition's name."""
        return self.condition.name

    @property
    def broken(self) -> bool:
        """Whether the condition fails; NaN does."""
        return not self.excess <= self.tolerance

    def __str__(self) -> str:
        whose = f" of leg {self.leg}" if self.leg else ""
        amount = f" by {self.excess:.3g} {self.condition.unit}".rstrip() if np.isfinite(self.excess) else ""
        if self.part and self.place:
            x, y = self.place
            hit = f"the {self.part}{whose} goes into {self.other or 'the ground'}"
            return f"{hit}{amount * (self.other != WALL)} near ({x:.2f}, {y:.2f}) at t = {self.time:.2f} s"
        return f"{self.name}{whose} is violated{amount} at t = {self.time:.2f} s"


@dataclass(frozen=True)
class Margins:
    """How far inside each limit the flow aims, during one attempt.

    Attributes:
        scale: on every condition's own margin: 1 is usual, 0 plans on the limits.
        comfort: on the body's preferred clearance. Under 1, a balance at the goal that is optional is given up too.
        activated: the conditions that a plan has broken, which puts the lazy ones in the action.
        widened: the margins that have grown.
        only_in_leaps: those of the activated that no plan has broken yet. They need be posed only during leaps.
    """

    scale: float = 1.0
    comfort: float = 1.0
    activated: frozenset[Condition] = frozenset()
    widened: Mapping[Condition, float] = field(default_factory=dict)
    only_in_leaps: frozenset[Condition] = frozenset()

    def of(self, condition: Condition) -> float:
        """Return a condition's margin, in normalised units."""
        return self.widened.get(condition, condition.margin * self.scale)

    def is_active(self, condition: Condition) -> bool:
        """Return whether a condition is in the optimisation. A lazy one is only once a plan has violated it."""
        return not condition.lazy or condition in self.activated

    def was_broken(self, condition: Condition) -> bool:
        """Return whether a plan of this attempt, or the one that it was warm-started from, has broken a condition."""
        return condition in self.activated

    def after(self, violations: Iterable[Violation]) -> "Margins":
        """Return the margins for the next run: wider for each violated condition, and with each lazy one activated."""
        broken, widened = set(), dict(self.widened)
        for violation in violations:
            condition = violation.condition
            broken.add(condition)
            if self.is_active(condition) and condition.margin:
                growth = min(WIDENING * violation.relative, condition.most_widening) + LEAST_WIDENING
                widened[condition] = self.of(condition) + growth
        return replace(
            self, activated=self.activated | broken, widened=widened, only_in_leaps=self.only_in_leaps - broken
        )

    def narrowed(self, factor: float) -> "Margins":
        """Return the initial margins and comfort divided by a factor, with the same conditions active."""
        return Margins(self.scale / factor, self.comfort / factor, self.activated, {}, self.only_in_leaps)
