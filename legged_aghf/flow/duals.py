"""Duals kept from one run of the flow for the next."""

from dataclasses import dataclass, replace

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.flow.terms import Term


@dataclass(frozen=True)
class Duals:
    """Lambda and the duals at the end of a run, to start another with.

    Each term's duals are filed under its ``site_names``, so that they can be carried to a problem with other sites.
    """

    penalty: float
    by_term: dict[str, tuple[Array, Array, Array]]
    source: Array | None = None

    def at_nodes(self, source: Array) -> "Duals":
        """Return the duals for another mesh, whose node i takes those of node ``source[i]``."""
        return replace(self, source=source)

    def of(self, term: Term, states: int) -> Array | None:
        """Return the duals (m, r) for a term's sites, zero at new ones; None if it has none at all."""
        if term.name not in self.by_term:
            return None
        old_node, old_label, values = self.by_term[term.name]
        node, label = site_names(term, states)
        labels = max(old_label.max(), label.max()) + 1
        old, new = old_node * labels + old_label, (node if self.source is None else self.source[node]) * labels + label
        order = np.argsort(old, kind="stable")
        found = order[np.maximum(old[order].searchsorted(new, "right") - 1, 0)]
        return values[found] * (old[found] == new)[:, None]


def site_names(term: Term, states: int) -> tuple[Array, Array]:
    """Return the node (m,) and the label (m,) of each of a term's sites."""
    node, state = np.divmod(term.columns[:, 0], states)
    return node, state if term.labels is None else term.labels
