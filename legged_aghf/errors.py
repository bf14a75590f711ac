"""The one exception that callers need to catch, and helpers that word its message."""

import difflib
from collections.abc import Iterable

EXIT_CODES = {"invalid": 2, "bad_start": 2, "bad_goal": 2, "infeasible": 1, "timeout": 1, "cancelled": 1}


class PlanningError(Exception):
    """No plan was made.

    Attributes:
        status: ``invalid``, ``bad_start``, ``bad_goal``, ``infeasible``, ``timeout`` or ``cancelled``.
        message: what is wrong and what to try.
        stats: ``solve_time`` [s], ``flow_steps`` and ``worst_violation``, as far as the solve got.
    """

    def __init__(self, status: str, message: str) -> None:
        super().__init__(status, message)
        self.status, self.message = status, message
        self.stats: dict[str, float] = {}

    def __str__(self) -> str:
        return f"{self.status}: {self.message}"


def invalid(message: str) -> PlanningError:
    """Return the error for a malformed file, message or value."""
    return PlanningError("invalid", message)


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
