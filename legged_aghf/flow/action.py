"""The action of a curve: its value, its gradient and its Gauss-Newton matrix, with duals."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from legged_aghf.arrays import Array, apply_transposed
from legged_aghf.cache import latest
from legged_aghf.flow.band import Band
from legged_aghf.flow.penalties import BARRIER, NEAR, SHARP, quadratic_model, weigh
from legged_aghf.flow.quadratic import Quadratic
from legged_aghf.flow.terms import COSTS, TWO_SIDED, Kind, Linear, Term

#: G times each node's share of time: its diagonal (nodes, states), or curve -> roots (nodes, states, states).
Metric = Array | Callable[[Array], Array]


@dataclass(frozen=True)
class Problem:
    """A least-squares problem over a curve: its terms, its metric, and which values (nodes, states) are ``free``.

    Problems that share one ``prepared`` dictionary reuse each other's matrices.
    """

    terms: Sequence[Term]
    free: Array
    metric: Metric
    prepared: dict[Hashable, Any] = field(default_factory=dict)


@dataclass
class Point:
    """A curve, with its residuals and its action.

    Attributes:
        linear: the residuals of the quadratic part.
        residuals, beyond: for each other term, its residuals, and how far (m,) each site is beyond its limit, with its
            duals.
        slack: the inequalities that are inactive at every site, as most are. An update of the duals leaves them so.
        value, cost: the action, and the part of it that is not a constraint.
        equality, inequality: the largest excess of each.
    """

    curve: Array
    linear: Array
    residuals: dict["_Part", Array]
    beyond: dict["_Part", Array] = field(default_factory=dict)
    slack: set["_Part"] = field(default_factory=set)
    value: float = 0.0
    cost: float = 0.0
    equality: float = 0.0
    inequality: float = 0.0


class _Part:
    """A term outside the constant quadratic part, with its ``dual`` variables (m, r) and any ``fixed`` penalty."""

    def __init__(self, term: Term, residual: Array, linear_penalty: float) -> None:
        self.term, self.sites, self.dual = term, np.arange(len(residual)), np.zeros(residual.shape)
        self.is_cost, self.one_sided, self.cone = term.kind in COSTS, term.kind not in TWO_SIDED, term.kind is Kind.CONE
        self.fixed = (
            1.0 if self.is_cost else linear_penalty if not self.one_sided and isinstance(term, Linear) else None
        )


class Action:
    """Half the sum of ``weight * cost^2`` and ``lambda * weight * excess(constraint + dual)^2``.

    Nothing is gained by approaching a linear equality gently, so those have their own fixed penalty,
    ``linear_penalty``. ``start`` is the first ``curve``, evaluated.
    """

    def __init__(
        self, problem: Problem, curve: Array, penalty: float, linear_penalty: float, alpha: float | None
    ) -> None:
        self.problem, self.penalty, self.alpha = problem, penalty, alpha or SHARP
        terms = [term for term in problem.terms if len(term.columns)]
        cached = [term for term in terms if term.token and isinstance(term, Linear)]
        constant = [term for kind in TWO_SIDED for term in cached if term.kind is kind]
        others = [term for term in terms if term not in constant]

        key = linear_penalty, *(term.token for term in constant)
        self.quadratic = latest(problem.prepared, "quadratic", key, Quadratic, constant, linear_penalty)
        self.offset = np.concatenate([np.empty((0, 1)), *(term.offset for term in constant)], axis=None)
        self.linear_duals = np.zeros(len(self.offset))

        # A metric that depends on the state is a term of the matrix too, which couples the states of each node.
        coupling = [_metric_term(problem.metric, curve)] if callable(problem.metric) else []
        pinned = latest(problem.prepared, "pins", (key, problem.free.tobytes()), Band, problem.free, constant)
        self.band = pinned.wide_enough_for(others + coupling)
        self.constant = latest(
            problem.prepared, "matrix", (pinned, self.band.width, self.band.compiled), self.quadratic.matrix, self.band
        )
        self._memory = problem.prepared.pop("memory", np.empty(0))  # taken, so that no other thread has it meanwhile
        if len(self._memory) < self.constant.size:
            self._memory = np.empty(self.constant.size)
        self.matrix = self._memory[: self.constant.size].reshape(self.constant.shape)

        residuals = [term.residual(curve) for term in others]
        self.parts = [_Part(term, r, linear_penalty) for term, r in zip(others, residuals, strict=True)]
        by_part = dict(zip(self.parts, residuals, strict=True))
        self.start = Point(curve, self.quadratic.residual(curve, self.offset), by_part)

    def release(self) -> None:
        """Hand the matrix's memory on to the next run. Allocating it anew would cost a tenth of a solve on stairs."""
        self.problem.prepared["memory"] = self._memory

    def at(self, curve: Array) -> Point:
        """Evaluate every residual on a curve."""
        residuals = {part: part.term.residual(curve) for part in self.parts}
        return self.weighed(Point(curve, self.quadratic.residual(curve, self.offset), residuals))

    def weighed(self, point: Point) -> Point:
        """Compute a point's action and violations from its residuals, with the present duals and penalty."""
        value, cost, equality = self.quadratic.weigh(point.linear, self.linear_duals)
        inequality = 0.0
        for part, residual in point.residuals.items():
            if part in point.slack:
                continue
            point.beyond[part], loaded, plain, worst = weigh(
                residual, part.dual, part.term.weight, part.one_sided, part.cone, self.alpha
            )
            value += (part.fixed or self.penalty) * loaded
            if part.one_sided and loaded == 0:
                point.slack.add(part)
            elif part.is_cost:
                cost += plain
            elif part.one_sided:
                inequality = max(inequality, worst)
            else:
                equality = max(equality, worst)
        point.value, point.cost = float(value) / 2, float(cost) / 2
        point.equality, point.inequality = float(equality), float(inequality)
        return point

    def linearise(self, point: Point, ds: float, wary: bool = False) -> Array:
        """Fill ``matrix`` with ``G/ds + J'WJ`` and return the gradient ``J'Wr``, over the free values.

        If ``wary``, the matrix also holds the inequalities that are about to become active.
        """
        matrix, band, metric, gradient = self.matrix, self.band, self.problem.metric, np.zeros(point.curve.size)
        np.copyto(matrix, self.constant)
        if callable(metric):
            nodes = _metric_term(metric, point.curve)
            band.add(matrix, gradient, nodes, 1 / ds, np.arange(len(point.curve)), nodes.matrix, nodes.offset)
        else:
            band.add_diagonal(matrix, metric.ravel(), 1 / ds)
        self.quadratic.add_gradient(gradient, point.linear, self.linear_duals)
        for part, residual in point.residuals.items():
            if not part.one_sided:
                sites, errors, rows = part.sites, residual + part.dual, part.term.jacobian(point.curve, part.sites)
            elif part in point.slack and not wary:
                continue
            else:
                width = (BARRIER / self.penalty) ** 0.5 if wary and not part.is_cost else 0.0
                within = NEAR if width else 0.0
                sites = part.sites if self.alpha != SHARP else (point.beyond[part] > -within).nonzero()[0]
                if not len(sites):
                    continue
                errors, root = quadratic_model(residual, part.dual, sites, part.cone, self.alpha, width)
                rows = root @ part.term.jacobian(point.curve, sites)
            band.add(matrix, gradient, part.term, part.fixed or self.penalty, sites, rows, errors)
        return gradient.take(band.free)

    def update_duals(self, point: Point) -> None:
        """Do the augmented Lagrangian's update of the duals, which lets a finite penalty meet the constraints."""
        self.linear_duals[self.quadratic.cost_rows :] += point.linear[self.quadratic.cost_rows :]
        for part, residual in point.residuals.items():
            if part in point.slack:
                part.dual.fill(0.0)
            elif part.cone:
                errors, root = quadratic_model(residual, part.dual, part.sites, True, SHARP, 0.0)
                part.dual = apply_transposed(root, errors)
            elif not part.is_cost:
                part.dual = np.maximum(residual + part.dual, 0.0) if part.one_sided else residual + part.dual

    def set_penalty(self, penalty: float) -> None:
        """Change the penalty lambda, and rescale the duals so that the Lagrange multipliers stay the same."""
        for part in self.parts:
            if not part.fixed:
                part.dual *= self.penalty / penalty
        self.penalty = penalty


def _metric_term(metric: Callable[[Array], Array], curve: Array) -> Linear:
    columns = np.arange(curve.size).reshape(curve.shape)
    return Linear("metric", Kind.COST, columns, np.ones(len(curve)), metric(curve), np.zeros(curve.shape))
