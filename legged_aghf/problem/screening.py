"""Pose an inequality only where the first curve comes near its limit. Most sites never do, and would only cost time.

If the flow then breaks it elsewhere, verification finds that, and the next run starts from a curve that is near there.
"""

from collections.abc import Callable

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.flow.terms import Term
from legged_aghf.problem.context import Context


def where_near(
    context: Context,
    term_at: Callable[[Array], Term],
    sites: Array,
    nodes: Array,
    near: float,
    groups: Array | None = None,
) -> Term:
    """Return a term at those ``sites`` (m,) whose residual is within ``near`` of zero, and at all that are in a leap.

    ``nodes`` (m,) are the sites' mesh nodes. A leap's first curve is too rough to judge by. Sites that have the same
    number in ``groups`` (m,) are all posed if one is near.
    """
    in_leap = context.schedule.leap_nodes[nodes]
    if in_leap.all():
        return term_at(sites)
    is_near = term_at(sites).residual(context.curve.array).max(axis=1) > -near
    if groups is not None:
        is_near = np.isin(groups, groups[is_near])
    return term_at(sites[is_near | in_leap])
