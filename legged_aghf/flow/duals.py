"""Duals kept from one run of the flow for the next."""

from dataclasses import dataclass, replace

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.flow.terms import Term


@dataclass(frozen=True)
class Duals:
    """Lambda and the duals at the end of a run, to start another with.

    Each term's duals are filed under the node (m,) and state (m,) of its sites' first columns, so that they can be
    carried to a problem with other sites.
    """

    penalty: float
    by_term: dict[str, tuple[Array, Array, Array]]
    nodes: int
    source: Array | None = None

    def at_nodes(self, source: Array) -> "Duals":
        """Return the duals for another mesh, whose node i takes those of node ``source[i]``."""
        return replace(self, source=source)

    def of(self, term: Term, states: int) -> Array | None:
        """Return the duals (m, r) for a term's sites, zero at new ones; None if it has none at all."""
        if term.name not in self.by_term:
            return None
        node, state, values = self.by_term[term.name]
        site = np.full((self.nodes, states), -1)
        site[node, state] = np.arange(len(node))
        node, state = np.divmod(term.columns[:, 0], states)
        found = site[node if self.source is None else self.source[node], state]
        return values[found] * (found >= 0)[:, None]
