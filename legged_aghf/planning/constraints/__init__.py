"""The constraints, one to a file. Each file holds all there is to know of its constraint:

- a ``Condition`` for each way to break it, with its margin and the advice that a refusal gives;
- ``terms(context)``, which poses it to the flow;
- ``check(evidence)``, which judges a finished plan by its samples and the raw ground alone.

To add one, write such a file and list it below.
"""

from collections.abc import Collection
from importlib import import_module
from typing import Protocol

from legged_aghf.flow.terms import Term
from legged_aghf.planning.action.context import Context
from legged_aghf.planning.conditions import Violation
from legged_aghf.planning.evidence import Evidence

NAMES = (
    "boundary",
    "contact_phases",
    "ground_contact",
    "foot_clearance",
    "swing_height",
    "body_clearance",
    "friction_cone",
    "range_of_motion",
    "tilt",
    "force_limit",
    "foot_speed",
    "joint_limits",
    "joint_speed",
    "ground_collision",
    "leg_collision",
    "start_stance",
    "final_balance",
)
#: Those that another map can break.
OF_THE_GROUND = "ground_contact", "ground_collision", "foot_clearance", "body_clearance", "friction_cone"


class Constraint(Protocol):
    """What each of the modules offers."""

    def terms(self, context: Context) -> list[Term]: ...

    def check(self, evidence: Evidence) -> list[Violation]: ...


CONSTRAINTS: dict[str, Constraint] = {name: import_module(f"{__name__}.{name}") for name in NAMES}


def terms(context: Context, leave_out: Collection[str] = ()) -> list[Term]:
    """Return the terms of every constraint."""
    return [term for name in NAMES if name not in leave_out for term in CONSTRAINTS[name].terms(context)]


def check(evidence: Evidence, only: Collection[str] = ()) -> list[Violation]:
    """Return the worst point of every condition, broken or not; or ``only`` of some constraints."""
    return [violation for name in only or NAMES for violation in CONSTRAINTS[name].check(evidence)]
