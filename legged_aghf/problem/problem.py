"""A problem is variables, costs and constraints. It can be posed to the flow, and can verify a plan."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.flow import action
from legged_aghf.flow.terms import Term
from legged_aghf.initial_guess.guess import Guess
from legged_aghf.model.plan import Plan
from legged_aghf.model.scenario import Scenario
from legged_aghf.problem import durations
from legged_aghf.problem.constraints import CONSTRAINTS, ON_THE_ACTUATORS, ON_THE_GROUND, AnyConstraint
from legged_aghf.problem.context import Context
from legged_aghf.problem.costs import COSTS
from legged_aghf.problem.variables import decision_variables
from legged_aghf.verification.conditions import Violation
from legged_aghf.verification.evidence import MAP_SHIFT, Evidence
from legged_aghf.verification.verdict import broken


@dataclass(frozen=True)
class Problem:
    """What to optimise. The defaults are the planner's own; a task may add to them or replace them.

    Attributes:
        variables: makes the decision variables from a guess, and pins those whose values are known.
        knots: times [s] that must be nodes of the mesh, because a term begins or ends there.
    """

    scenario: Scenario
    variables: Callable[[Scenario, Guess], Context] = decision_variables
    costs: Sequence[Callable[[Context], Sequence[Term]]] = COSTS
    constraints: Sequence[AnyConstraint] = CONSTRAINTS
    knots: tuple[float, ...] = ()

    def transcribe(self, guess: Guess) -> tuple[Context, action.Problem]:
        """Return the variables on the guess's mesh, and the least-squares problem that the flow solves for them."""
        context = self.variables(self.scenario, guess)
        terms = [term for constraint in self.constraints for term in constraint.terms(context)]
        terms += [term for cost in self.costs for term in cost(context)]
        terms += durations.terms(context)
        return context, action.Problem(terms, context.free.array, context.metric, guess.schedule.prepared)

    def verify(self, plan: Plan) -> list[Violation]:
        """Return the worst point of every constraint, whether it holds or not. docs/method.md lists the tolerances."""
        evidence = Evidence(self.scenario, plan)
        return [violation for constraint in self.constraints for violation in constraint.check(evidence)]

    def loads(self, plan: Plan) -> list[Violation]:
        """Return the worst point of each limit of the actuators, broken or not. The plan need not be a finished one."""
        evidence, posed = Evidence(self.scenario, plan), (each for each in ON_THE_ACTUATORS if each in self.constraints)
        return [violation for constraint in posed for violation in constraint.check(evidence)]


def verify_under_way(
    scenario: Scenario, plan: Plan, since: float, until: Array | float, drift: float = MAP_SHIFT
) -> list[Violation]:
    """Return what a running plan violates on a newer map, from ``since`` to ``until`` [s] (one time, or one a leg)."""
    evidence = Evidence(scenario, plan, since, until, live=True, drift=drift, hasty=True)
    with np.errstate(all="ignore"):
        return broken([violation for constraint in ON_THE_GROUND for violation in constraint.check(evidence)])
