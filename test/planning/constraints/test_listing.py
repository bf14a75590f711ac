"""A constraint is one file and one line."""

import pkgutil
from types import SimpleNamespace

import numpy as np
from helpers import refused, trip

import legged_aghf as la
from legged_aghf.flow.terms import Kind, Linear
from legged_aghf.planning import constraints
from legged_aghf.planning.conditions import Condition


def test_every_file_is_listed():
    assert sorted(module.name for module in pkgutil.iter_modules(constraints.__path__)) == sorted(constraints.NAMES)


def ceiling(height):
    """Return what the file of a new constraint would hold."""
    condition = Condition("ceiling", "m", "raise the ceiling", margin=0.01, lazy=True)

    def terms(context):
        if not context.margins.is_active(condition):
            return []
        unit, margin = context.units.length, context.margins.of(condition)
        z = context.index.position[:, 2], 1 / unit
        return [Linear.rows("ceiling", Kind.BELOW, context.weight, z, offset=height / unit - margin)]

    def check(evidence):
        return evidence.worst(condition, evidence.plan.position[:, 2] - height, 1e-3)

    return SimpleNamespace(terms=terms, check=check)


def test_a_new_constraint_is_posed_checked_and_explained_with_no_other_change(monkeypatch):
    assert la.plan(trip()).position[:, 2].max() > 0.27
    monkeypatch.setattr(constraints, "NAMES", (*constraints.NAMES, "ceiling"))
    monkeypatch.setitem(constraints.CONSTRAINTS, "ceiling", ceiling(0.25))
    assert np.all(la.plan(trip()).position[:, 2] < 0.251)
    with refused("infeasible", "ceiling is violated", "raise the ceiling"):
        la.plan(trip(start=(0, 0, 0.3)))
