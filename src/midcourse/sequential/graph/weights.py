"""How alpha moves through a graph (Bretz et al. 2009, Stat Med 28:586, algorithm 1)."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache

import numpy as np

from midcourse.plan.graph import Node
from midcourse.trial import Floats

_CLOSED_LOOP = 1e-12


class Graph:
    """Weights are shares of alpha. Co-primary hypotheses each have their node's whole weight."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        self.nodes = tuple(nodes)
        self._after = lru_cache(maxsize=4096)(self._removed)

    def weights(self, rejected: Collection[str] = ()) -> dict[str, float]:
        """Those of the hypotheses that are left."""
        gone = self._places(rejected)
        return {
            name: min(weight, 1.0)
            for place, weight in enumerate(self._after(gone)[0].tolist())
            if place not in gone
            for name in self.nodes[place].members
        }

    def edges(self, rejected: Collection[str] = ()) -> Floats:
        """From each row's node to each column's. Those of a rejected node are 0."""
        return self._after(self._places(rejected))[1]

    def highest_weight(self, name: str) -> float:
        """That once all others are rejected."""
        others = [node.members[0] for node in self.nodes if name not in node.members]
        return self.weights(others)[name]

    def together_with(self, name: str) -> tuple[str, ...]:
        """Its node's hypotheses, itself among them."""
        return next(node.members for node in self.nodes if name in node.members)

    def reject(
        self, rejected: Collection[str], crosses: Callable[[str, float], bool]
    ) -> tuple[list[str], dict[str, float]]:
        """The new rejections, given whether a hypothesis `crosses` at a weight.

        Beside them, each hypothesis's weight in the round that rejects it, or else at the end. All
        that cross fall together, so that those weights do not depend on the plan's order.
        """
        new: list[str] = []
        reached: dict[str, float] = {}
        while True:
            weights = self.weights([*rejected, *new])
            falling = [
                name
                for node in self.nodes
                if (weight := weights.get(node.members[0], 0.0)) > reached.get(node.members[0], 0.0)
                and all(crosses(each, weight) for each in node.members)
                for name in node.members
            ]
            reached |= weights
            if not falling:
                return new, reached
            new += falling

    def adjusted_p(self, p_values: Sequence[Mapping[str, float]]) -> list[dict[str, float]]:
        """For each look, the least alpha at which the looks so far would have rejected.

        `p_values` has, for each look, the p by which each hypothesis is judged there.
        """
        names = [name for node in self.nodes for name in node.members]
        found: list[dict[str, float]] = [{} for _ in p_values]
        alpha = 0.0
        while alpha < 1:
            rejected: list[str] = []
            following = 1.0
            for p, adjusted in zip(p_values, found, strict=True):
                new, weights = self.reject(rejected, _crossing_at(alpha, p))
                rejected += new
                for name in rejected:
                    adjusted.setdefault(name, alpha)
                for node in self.nodes:
                    if (head := node.members[0]) not in new and weights.get(head):
                        needed = max(p[name] for name in node.members) / weights[head]
                        following = min(following, needed)
            alpha = following
        return [{name: adjusted.get(name, 1.0) for name in names} for adjusted in found]

    def _places(self, rejected: Collection[str]) -> tuple[int, ...]:
        return tuple(at for at, node in enumerate(self.nodes) if node.members[0] in rejected)

    def _removed(self, places: tuple[int, ...]) -> tuple[Floats, Floats]:
        """The order of removal changes only last digits, so it is always the plan's."""
        if not places:
            weights = np.array([node.weight for node in self.nodes])
            return weights, np.array([node.passes for node in self.nodes])
        (weights, edges), last = self._after(places[:-1]), places[-1]
        into, out = edges[:, last], edges[last]
        kept = 1 - into * out
        edges = (edges + np.outer(into, out)) / np.where(kept < _CLOSED_LOOP, np.inf, kept)[:, None]
        weights = weights + weights[last] * out
        np.fill_diagonal(edges, 0.0)
        weights[last] = edges[last] = edges[:, last] = 0.0
        # Rounding, magnified by a loop that is all but closed, must not create alpha.
        return weights, edges / np.maximum(edges.sum(axis=1, keepdims=True), 1.0)


def _crossing_at(alpha: float, p: Mapping[str, float]) -> Callable[[str, float], bool]:
    """It compares the very ratio that gave `alpha`, or rounding could keep it from rejecting."""
    return lambda name, weight: p[name] / weight <= alpha
