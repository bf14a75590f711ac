"""The one exception that callers need to catch, and helpers that word its message."""

import difflib
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from legged_aghf.failures import Cause, Failure, worded

EXIT_CODES = {"invalid": 2, "bad_start": 2, "bad_goal": 2, "infeasible": 1, "timeout": 1, "cancelled": 1}
_USUAL_CAUSES = {"infeasible": Cause.CONSTRAINT, "timeout": Cause.OUT_OF_TIME, "cancelled": Cause.CANCELLED}


class PlanningError(Exception):
    """No plan was made.

    Attributes:
        status: ``invalid``, ``bad_start``, ``bad_goal``, ``infeasible``, ``timeout`` or ``cancelled``.
        message: what is wrong and what to try.
        failure: the same as a value, with a ``cause``, a ``place`` and ``advice``.
        stats: ``solve_time`` [s], ``flow_steps`` and ``worst_violation``, as far as the solve got.
        attempt: the trajectory that came closest to passing verification, or None. It is only for inspection.
    """

    def __init__(self, status: str, message: str | Failure) -> None:
        if not isinstance(message, Failure):
            message = Failure(_USUAL_CAUSES.get(status, Cause.BAD_INPUT), message, subject=message)
        self.status, self.failure, self.message = status, message, worded(message)
        self.stats: dict[str, float] = {}
        self.attempt: Any = None
        super().__init__(status, self.message)

    def __str__(self) -> str:
        return f"{self.status}: {self.message}"


def amended(error: PlanningError, status: str | None = None, **changes: Any) -> PlanningError:
    """Return a copy of an error with another status, or with other fields in its ``failure``."""
    copy = PlanningError(status or error.status, replace(error.failure, **changes))
    copy.stats, copy.attempt = error.stats, error.attempt
    return copy


def invalid(message: str, subject: str = "") -> PlanningError:
    """Return the error for a malformed file, message or value. Give a ``subject`` if the message holds figures."""
    return PlanningError("invalid", Failure(Cause.BAD_INPUT, message, subject or message))


def unknown_name(what: str, name: object, valid: Iterable[str]) -> str:
    """Word a name that is not among ``valid``, with the nearest one that is."""
    names = {choice.casefold(): choice for choice in valid}
    near = difflib.get_close_matches(str(name).casefold(), names, n=1, cutoff=0.4)
    hint = f" (did you mean '{names[near[0]]}'?)" if near else ""
    return f"unknown {what} {str(name)[:60]!r}{hint}; choose from {', '.join(names.values())}"


def match_name(what: str, name: object, valid: Iterable[str]) -> str:
    """Return the entry of ``valid`` that equals ``name`` but for letter case, or raise ``invalid``."""
    choices = list(valid)
    for choice in choices:
        if choice.casefold() == str(name).strip().casefold():
            return choice
    raise invalid(unknown_name(what, name, choices))
