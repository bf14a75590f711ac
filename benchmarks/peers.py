"""IPOPT and Fatrop on the planner's problem: exact first and second derivatives, scaled variables, compiled code."""

import subprocess
import tempfile
import uuid
from collections import defaultdict
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
from scipy.linalg import qr

from benchmarks.cases import Transcription
from benchmarks.symbolic import Expression, residual
from legged_aghf.arrays import Array
from legged_aghf.flow.solver import FlowSettings
from legged_aghf.flow.terms import Kind, Term
from legged_aghf.model.layout import Parts
from legged_aghf.problem.constraints.final_balance import NetWrench

TOLERANCE = FlowSettings().tolerance
SAME_VALUE = 1e-8  # of two compilations of one problem; rounding stays far under it
OPTIONS: dict[str, dict[str, Any]] = {
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        "tol": TOLERANCE,
        "constr_viol_tol": TOLERANCE,
        "compl_inf_tol": TOLERANCE,
        "mu_init": 1e-5,
    },
    "fatrop": {"print_level": 0, "tol": TOLERANCE, "mu_init": 1e-5, "max_iter": 1000},
}


class Peer:
    """One solver, set up for one posed problem. Pinned values are constants, as they are for the flow.

    IPOPT gets the curve's free values directly. Fatrop needs ``x[k + 1] = f(x[k], u[k])``: position, velocity,
    momentum and stance feet follow from their equations, and the next value of every other state is a control.
    """

    def __init__(self, name: str, posed: Transcription, cache: Path | None) -> None:
        self.staged, self.first, self.free = name == "fatrop", posed.context.curve.array, posed.problem.free
        self.unit = posed.context.units.of_states(len(posed.context.scenario.robot.legs))
        self.variables: list[Expression] = []
        self.sources: list[int] = []  # the curve's entry that each variable stands for
        self.rows: list[tuple[Expression, bool]] = []  # expression, and whether it is = 0 and not <= 0
        self.cost: Expression = 0
        counts = self._transcribe(posed)
        equality = [is_equality for _, is_equality in self.rows]
        problem = {"x": ca.vertcat(*self.variables), "f": self.cost, "g": ca.vertcat(*(row for row, _ in self.rows))}
        options = {"print_time": False, "equality": equality, "oracle_options": {"cse": True}, name: OPTIONS[name]}
        if self.staged:
            options |= {"structure_detection": "manual", "N": len(self.first) - 1, **counts}
        self.solver = ca.nlpsol(name, name, problem, options)
        self.arguments: dict[str, Any] = {
            "x0": (self.first / self.unit).take(self.sources),
            "lbg": np.where(equality, 0.0, -np.inf),
            "ubg": 0.0,
        }
        if cache:
            self.solver = ca.nlpsol(name, name, str(_compiled(self.solver, self.arguments["x0"], cache)), options)

    def _new(self, index: int) -> Expression:
        self.variables.append(ca.SX.sym(f"v{index}"))
        self.sources.append(index)
        return self.variables[-1] * self.unit[index % len(self.unit)]

    def _node(self, node: int) -> dict[int, Expression]:
        indices = range(node * len(self.unit), (node + 1) * len(self.unit))
        return {i: self._new(i) if self.free.flat[i] else ca.SX(self.first.flat[i]) for i in indices}

    def _transcribe(self, posed: Transcription) -> dict[str, list[int]]:
        states, sites = len(self.unit), defaultdict(list)
        for term in posed.problem.terms:
            for site, node in enumerate(term.columns.min(axis=1) // states):
                sites[node].append((term, site))
        counts: dict[str, list[int]] = {"nx": self.free.sum(axis=1).tolist(), "nu": [], "ng": []}
        values = self._node(0)
        for node in range(len(self.first)):
            before, used = len(self.variables), set[Any]()
            if node + 1 < len(self.first):
                reached, used = self._step(node, sites[node], values) if self.staged else ({}, set())
                following = self._node(node + 1)
                if self.staged:
                    scaled = zip(self.variables[::-1][: counts["nx"][node + 1]], self.sources[::-1], strict=False)
                    self.rows += [(variable - reached[i] / self.unit[i % states], True) for variable, i in scaled][::-1]
                values |= reached or following
            rows = len(self.rows)
            for term, site in sites[node]:
                self._add(term, site, values, used)
            counts["ng"].append(len(self.rows) - rows)
            counts["nu"].append(len(self.variables) - before - sum(counts["nx"][node + 1 : node + 2]))
            values = following
        return counts

    def _step(
        self, node: int, sites: list[tuple[Term, int]], values: dict[int, Expression]
    ) -> tuple[dict[int, Expression], set[Any]]:
        """Return the next node as a function of this one and new controls, and the equations that this used up."""
        states, defined = len(self.unit), {}
        momentum = Parts.indices(self.first.shape).momentum[node + 1]
        for term, site in sites:
            if term.name in ("position", "velocity", "no slip"):
                defined[term.columns[site, 1]] = term, site, 0
            elif term.name == "rotation":
                defined |= {index: (term, site, row) for row, index in enumerate(momentum)}
        defined = {index: equation for index, equation in defined.items() if self.free.flat[index]}
        reached = {}
        for i in range((node + 1) * states, (node + 2) * states):
            reached[i] = ca.SX(0) if i in defined else self._new(i) if self.free.flat[i] else ca.SX(self.first.flat[i])
        solved = {}
        for index, (term, site, row) in defined.items():  # each is linear in the value that it defines
            slope = term.jacobian(self.first, np.array([site]))[0, row, list(term.columns[site]).index(index)]
            solved[index] = (
                -residual(term, site, ca.vertcat(*((values | reached)[i] for i in term.columns[site])))[row] / slope
            )
        return reached | solved, set(defined.values())

    def _add(self, term: Term, site: int, values: dict[int, Expression], used: set[Any]) -> None:
        r = residual(term, site, ca.vertcat(*(values[i] for i in term.columns[site])))
        if term.kind is Kind.COST:
            self.cost += 0.5 * term.weight[site] * ca.sumsqr(r)
            return
        rows = ca.vertsplit(r)
        if term.kind is Kind.CONE:
            rows = [-r[0], ca.sumsqr(r[1:]) - r[0] ** 2]
        elif term.kind is Kind.BELOW:  # a limit that the robot does not have is very far away
            rows = [row for row, now in zip(rows, term.residual(self.first)[site], strict=True) if now > -100]
        elif isinstance(term, NetWrench):  # on one foot the moment follows from the force, and Fatrop refuses both
            by_free = term.jacobian(self.first, np.array([site]))[0][:, self.free.take(term.columns[site])]
            order = qr(by_free.T, pivoting=True)[2]
            rows = [rows[i] for i in sorted(order[: np.linalg.matrix_rank(by_free)])]
        self.rows += [
            (row, term.kind is Kind.ZERO)
            for i, row in enumerate(rows)
            if (term, site, i) not in used and not row.is_constant()
        ]

    def solve(self) -> tuple[Array, int, float]:
        """Return the curve (nodes, states), the iterations and the cost."""
        answer, curve = self.solver(**self.arguments), self.first / self.unit
        curve.put(self.sources, answer["x"].full().ravel())
        stats = self.solver.stats()
        return (
            curve * self.unit,
            stats["fatrop"]["iterations_count"] if self.staged else stats["iter_count"],
            float(answer["f"]),
        )


def _compiled(solver: Any, first: Array, cache: Path) -> Path:
    """Return a shared library of the solver's functions: an earlier run's, if it holds the same problem.

    That is judged by the cost and the constraints at a random point near the ``first`` guess. A digest of the code
    would change with the last bit of any constant, and compiling takes up to ten minutes.
    """
    oracle, point = solver.oracle(), first + np.random.default_rng(0).normal(0, 0.1, len(first))
    prefix = f"{solver.name()}-{ca.__version__}-{len(first)}-{oracle.numel_out(1)}"

    def values(function: Any) -> Array:
        return ca.vertcat(*function(point, [])).full()

    for library in sorted(cache.resolve().glob(f"{prefix}-*.so")):
        if np.allclose(values(ca.external(oracle.name(), str(library))), values(oracle), SAME_VALUE, SAME_VALUE):
            return library
    generator = ca.CodeGenerator("functions.c")
    for function in (oracle, *map(solver.get_function, solver.get_function())):
        generator.add(function)
    cache.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache) as folder:
        source, built = Path(folder) / "functions.c", Path(folder) / "functions.so"
        source.write_text(generator.dump())
        subprocess.run(
            ["cc", "-O1", "-march=native", "-shared", "-fPIC", str(source), "-o", str(built), "-lm"], check=True
        )
        return built.replace(cache.resolve() / f"{prefix}-{uuid.uuid4().hex[:8]}.so")
