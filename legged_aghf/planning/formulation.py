"""A formulation turns a draft into the flow's problem, and a curve into a plan. ``paper.py`` has the other one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from legged_aghf.arrays import Array
from legged_aghf.model.plan import Plan
from legged_aghf.model.scenario import Scenario
from legged_aghf.planning import constraints
from legged_aghf.planning.action.context import Context, Transcription
from legged_aghf.planning.action.problem import transcribe
from legged_aghf.planning.result.sampling import sample_plan
from legged_aghf.planning.steps.draft import Draft, first_draft
from legged_aghf.planning.steps.strategy import Strategy


@dataclass(frozen=True)
class Formulation:
    """The stages that differ between formulations. One that ``retries`` also takes warm starts and other strategies."""

    first_draft: Callable[[Scenario, Array, Strategy], Draft]
    transcribe: Callable[[Scenario, Draft], Transcription]
    sample: Callable[[Context, Array], Plan]
    retries: bool


TUNED = Formulation(first_draft, partial(transcribe, constraint_terms=constraints.terms), sample_plan, retries=True)
