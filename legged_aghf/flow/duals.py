"""Duals kept from one run of the flow for the next."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.flow.terms import Term


@dataclass(frozen=True)
class Duals:
    """Lambda and the duals at the end of a run, to start another with.

    Each term's duals are filed with its first columns and its labels. These name its sites, so that the duals can be
    carried to a problem with other sites.
    """

    penalty: float
    by_term: dict[str, tuple[Array, Array | None, Array]]
    source: Array | None = None

    @classmethod
    def of_terms(cls, penalty: float, duals: Iterable[tuple[Term, Array]]) -> "Duals":
        """File the duals (m, r) of each term."""
        return cls(penalty, {term.name: (term.columns[:, 0], term.labels, dual) for term, dual in duals})

    def at_nodes(self, source: Array) -> "Duals":
        """Return the duals for another mesh, whose node i takes those of node ``source[i]``."""
        return replace(self, source=source)

    def of(self, term: Term, states: int) -> Array | None:
        """Return the duals (m, r) for a term's sites, zero at new ones; None if it has none at all."""
        if term.name not in self.by_term:
            return None
        columns, old_labels, values = self.by_term[term.name]
        if not len(pressed := np.flatnonzero(values.any(axis=1))):
            return None
        old_node, old_label = (names[pressed] for names in _site_names(columns, old_labels, states))
        node, label = _site_names(term.columns[:, 0], term.labels, states)
        labels = max(old_label.max(), label.max()) + 1
        old, new = old_node * labels + old_label, (node if self.source is None else self.source[node]) * labels + label
        order = np.argsort(old, kind="stable")
        found = order[np.maximum(old[order].searchsorted(new, "right") - 1, 0)]
        return values[pressed[found]] * (old[found] == new)[:, None]


def _site_names(columns: Array, labels: Array | None, states: int) -> tuple[Array, Array]:
    """Return the node (m,) and the label (m,) of each of a term's sites."""
    node, state = np.divmod(columns, states)
    return node, state if labels is None else labels
