"""The constraints, one to a file. To add one, write such a file and list it below. Each file has:

- a ``Condition`` for each way to violate it, with its margin and the advice that a refusal gives;
- ``terms(context)``, which returns its residuals for the flow;
- ``check(evidence)``, which returns its worst point on a finished plan, from the samples and the raw ground alone.
"""

from collections.abc import Sequence
from importlib import import_module
from typing import Protocol

from legged_aghf.flow.terms import Term
from legged_aghf.problem.context import Context
from legged_aghf.verification.conditions import Violation
from legged_aghf.verification.evidence import Evidence


class AnyConstraint(Protocol):
    """One of these modules, or any object that has the same two functions."""

    def terms(self, context: Context) -> Sequence[Term]: ...

    def check(self, evidence: Evidence) -> list[Violation]: ...


def named(*names: str) -> tuple[AnyConstraint, ...]:
    """Return the constraints in these files."""
    return tuple(import_module(f"{__name__}.{name}") for name in names)


CONSTRAINTS = (
    named("dynamics", "boundary", "keyframes", "contact_phases", "ground_contact", "foot_clearance", "swing_height")
    + named("body_clearance", "friction_cone", "range_of_motion", "tilt", "force_limit", "foot_speed", "joint_limits")
    + named("joint_speed", "ground_collision", "leg_collision", "start_stance", "final_balance", "landing", "keepout")
    + named("sole_contact", "sole_wrench", "chain_limits", "leg_mass", "overrun", "point_support")
)
#: The constraints that are posed only once a trajectory has broken them, and that a rough one already shows.
ON_THE_ACTUATORS = named("force_limit", "foot_speed", "joint_limits", "joint_speed")
#: The constraints that a newer map can break.
ON_THE_GROUND = named(
    "ground_contact", "ground_collision", "foot_clearance", "body_clearance", "friction_cone", "keepout", "sole_contact"
)
