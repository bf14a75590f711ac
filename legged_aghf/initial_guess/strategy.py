"""Variations on the initial guess, in the order in which they are tried."""

from dataclasses import dataclass

from legged_aghf.model.scenario import Scenario


@dataclass(frozen=True)
class Strategy:
    """Factors on the usual choices of an initial guess.

    Attributes:
        stride: on a named gait's natural one.
        margins: on every constraint's margin, and on how far footholds keep from edges.
        comfort: as in ``Margins``; None for the same as ``margins``.
        mesh: on the mesh step.
        search_footholds: on smooth ground too, start from footholds moved to level places.
        free_timing: the phases' durations are variables of the flow from the start, where the scenario allows that.
        hurry: take the longest strides and the flattest swings, and fly if the scenario allows leaps.
    """

    stride: float = 1.0
    margins: float = 1.0
    comfort: float | None = None
    mesh: float = 1.0
    search_footholds: bool = False
    free_timing: bool = False
    hurry: bool = False


USUAL = Strategy()
FOR_NAMED_GAITS = (
    USUAL,
    Strategy(stride=0.7, margins=0.6, search_footholds=True),  # short steps, for steep ground
    Strategy(stride=1.3, margins=0.3, free_timing=True),  # long ones, for gaps
    Strategy(stride=0.55, margins=0.3, free_timing=True, search_footholds=True),
    Strategy(stride=0.85, margins=0.15, free_timing=True, search_footholds=True),
    Strategy(stride=1.7, margins=0.15, free_timing=True, search_footholds=True),
)
FOR_SPEED = (Strategy(hurry=True), Strategy(stride=0.85, margins=0.6, hurry=True, free_timing=True))
FOR_LEAPS = (Strategy(free_timing=True), Strategy(stride=0.7, margins=0.5, comfort=1.0, free_timing=True))
FOR_GIVEN_TIMES = (USUAL, Strategy(margins=0.4, search_footholds=True), Strategy(margins=0.05, mesh=0.6))


def strategies(scenario: Scenario) -> tuple[Strategy, ...]:
    """Return the strategies that are worth trying on a scenario."""
    return FOR_NAMED_GAITS if scenario.gait.stance is None else FOR_GIVEN_TIMES
