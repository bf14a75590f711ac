"""The action of a curve: its value, its gradient and its Gauss-Newton matrix, with duals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_matrix

from legged_aghf.arrays import Array, apply_transposed, dot
from legged_aghf.flow.band import Band
from legged_aghf.flow.duals import Duals, site_names
from legged_aghf.flow.penalties import excess, quadratic_model
from legged_aghf.flow.terms import COSTS, EVERY_SITE, Kind, Linear, Term

#: G times each node's share of time: its diagonal (nodes, states), or curve -> roots (nodes, states, states).
Metric = Array | Callable[[Array], Array]


@dataclass(frozen=True)
class Problem:
    """Terms, the metric, and ``free`` (nodes, states): False where the first curve's value is pinned."""

    terms: Sequence[Term]
    free: Array
    metric: Metric


@dataclass
class Point:
    """A curve, evaluated.

    Attributes:
        linear: the residuals of the quadratic part.
        residuals, excesses: for each other term, its residuals and how far they break it.
        loads: for each other term, the unweighted penalty (m,) with its duals; None where that is all zero.
        value: the action.
    """

    curve: Array
    linear: Array
    residuals: list[Array]
    excesses: list[Array]
    loads: list[Array | None] = field(default_factory=list)
    value: float = 0.0


class Action:
    """Half the sum of ``weight * cost^2`` and ``lambda * weight * excess(constraint + dual)^2``.

    Linear costs and equalities make one constant quadratic form. Nothing is gained by approaching a linear
    equality gently, so those have their own fixed penalty, ``linear_penalty``.
    """

    def __init__(self, problem: Problem, penalty: float, linear_penalty: float, alpha: float | None) -> None:
        self.problem, self.penalty, self.linear_penalty, self.alpha = problem, penalty, linear_penalty, alpha
        terms = [term for term in problem.terms if len(term.columns)]
        costs, equalities = (
            [t for t in terms if isinstance(t, Linear) and t.kind is kind] for kind in (Kind.COST, Kind.ZERO)
        )
        self.quadratic = costs + equalities
        self.others = [term for term in terms if term not in self.quadratic]
        self.nodes: Array = np.arange(problem.free.size).reshape(problem.free.shape)
        self.band = Band(problem.free, [term.columns for term in terms] + [self.nodes] * callable(problem.metric))
        self.constant, self.matrix = self.band.zeros(), self.band.zeros()
        self._stack_quadratic(sum(term.offset.size for term in costs))
        self.duals: list[Array | None] = [None] * len(self.others)

    def _stack_quadratic(self, cost_rows: int) -> None:
        values, indices, counts, weights = [np.empty(0)], [np.empty(0, int)], [np.zeros(1, int)], [np.empty(0)]
        for term in self.quadratic:
            m, r, c = term.matrix.shape
            weight = term.weight * (1.0 if term.kind is Kind.COST else self.linear_penalty)
            self.band.add(self.constant, term.columns, term.matrix, weight)
            values.append(term.matrix.ravel())
            indices.append(term.columns.repeat(r, axis=0).ravel())
            counts.append(np.full(m * r, c))
            weights.append(weight.repeat(r))
        self.weight = np.concatenate(weights)
        self.offset = np.concatenate([np.empty(0), *(term.offset.ravel() for term in self.quadratic)])
        layout = np.concatenate(values), np.concatenate(indices), np.concatenate(counts).cumsum()
        self.rows = csr_matrix(layout, shape=(len(self.weight), self.nodes.size))
        self.rows_transposed = self.rows.T
        self.cost_rows = cost_rows
        self.linear_duals = np.zeros(len(self.weight))

    def at(self, curve: Array) -> Point:
        """Evaluate every residual on a curve."""
        residuals = [term.residual(curve) for term in self.others]
        excesses = [excess(term.kind, r, None) for term, r in zip(self.others, residuals, strict=True)]
        point = Point(curve, self.rows @ curve.ravel() - self.offset, residuals, excesses)
        self.weigh(point)
        return point

    def _scale(self, term: Term) -> float:
        return 1.0 if term.kind in COSTS else self.penalty

    def weigh(self, point: Point) -> None:
        """Set a point's ``value`` and ``loads``, as is needed again whenever the duals or lambda have changed."""
        total, point.loads = self.weight @ (point.linear + self.linear_duals) ** 2, []
        for term, residual, over, dual in zip(self.others, point.residuals, point.excesses, self.duals, strict=True):
            if dual is not None or self.alpha is not None:
                over = excess(term.kind, residual if dual is None else residual + dual, self.alpha)
            point.loads.append(dot(over, over) if np.count_nonzero(over) else None)
            if (load := point.loads[-1]) is not None:
                total += self._scale(term) * (term.weight @ load)
        point.value = 0.5 * float(total)

    def cost(self, point: Point) -> float:
        """Return the part of the action that is not a constraint."""
        total = self.weight[: self.cost_rows] @ point.linear[: self.cost_rows] ** 2
        for term, over in zip(self.others, point.excesses, strict=True):
            if term.kind in COSTS:
                total += (term.weight @ over**2).sum()
        return 0.5 * float(total)

    def violations(self, point: Point) -> tuple[float, float]:
        """Return the largest excess of an equality and of an inequality."""
        equality, inequality = np.abs(point.linear[self.cost_rows :]).max(initial=0.0), 0.0
        for term, over in zip(self.others, point.excesses, strict=True):
            if term.kind is Kind.ZERO:
                equality = max(equality, np.abs(over).max())
            elif term.kind not in COSTS:
                inequality = max(inequality, over.max())
        return float(equality), float(inequality)

    def linearise(self, point: Point, ds: float) -> Array:
        """Fill ``matrix`` with ``G/ds + J'WJ`` and return the gradient ``J'Wr`` as a flattened curve."""
        np.copyto(self.matrix, self.constant)
        metric = self.problem.metric
        if callable(metric):
            self.band.add(self.matrix, self.nodes, metric(point.curve), np.full(len(self.nodes), 1 / ds))
        else:
            self.matrix[:, 0] += metric.take(self.band.free) / ds
        gradient = self.rows_transposed @ (self.weight * (point.linear + self.linear_duals))
        for term, residual, dual, load in zip(self.others, point.residuals, self.duals, point.loads, strict=True):
            pull = residual if dual is None else residual + dual
            if term.kind in (Kind.COST, Kind.ZERO):
                columns, weight = term.columns, term.weight
                rows = jacobian = term.jacobian(point.curve, EVERY_SITE)
            elif load is None:
                continue
            else:
                sites = load.nonzero()[0]
                columns, weight, jacobian = term.columns[sites], term.weight[sites], term.jacobian(point.curve, sites)
                pull, root = quadratic_model(term.kind, pull[sites], self.alpha)
                rows = root @ jacobian
            weight = weight * self._scale(term)
            self.band.add(self.matrix, columns, rows, weight, term if columns is term.columns else None)
            gradient += np.bincount(
                columns.ravel(), apply_transposed(jacobian, pull * weight[:, None]).ravel(), len(gradient)
            )
        return gradient

    def update_duals(self, point: Point) -> None:
        """Shift each constraint by what it still lacks, so that a finite lambda can meet it exactly."""
        self.linear_duals[self.cost_rows :] += point.linear[self.cost_rows :]
        for i, (term, residual, dual) in enumerate(zip(self.others, point.residuals, self.duals, strict=True)):
            shifted = residual if dual is None else residual + dual
            if term.kind in COSTS or point.loads[i] is None:
                self.duals[i] = None
            elif term.kind is Kind.CONE:
                self.duals[i] = quadratic_model(term.kind, shifted, None)[0]
            else:
                self.duals[i] = excess(term.kind, shifted, None)

    def set_penalty(self, penalty: float) -> None:
        """Change lambda, keeping the force that each dual stands for."""
        self.duals = [None if dual is None else dual * (self.penalty / penalty) for dual in self.duals]
        self.penalty = penalty

    def save_duals(self) -> Duals:
        """Return lambda and the duals."""
        states = self.nodes.shape[1]
        pairs = zip(self.others, self.duals, strict=True)
        kept = {term.name: (*site_names(term, states), dual) for term, dual in pairs if dual is not None}
        return Duals(self.penalty, kept)

    def load_duals(self, duals: Duals) -> None:
        """Take lambda and the duals from an earlier run."""
        self.penalty, self.duals = duals.penalty, [duals.of(term, self.nodes.shape[1]) for term in self.others]
