"""The graph of hypotheses, with each one's level and the shares that it passes on."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from midcourse.monitoring.graph import one_sided_alpha
from midcourse.monitoring.unblinded.procedures.graph.history import graph_of
from midcourse.plan.graph import Node
from midcourse.report import figures
from midcourse.report.closed.facts import ClosedFacts
from midcourse.report.closed.graph.wording import level_in_words
from midcourse.report.document import Block, Figure, Table
from midcourse.sequential.graph.weights import Graph

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWN, _MOST_LABELS = 12, 24  # nodes and edges; the table has any number
_FILLS = {"rejected": "#cfe3f5", "holds": "#fdebc8", "waits": "#ffffff"}


def graph_figures(facts: ClosedFacts) -> Iterator[Block]:
    """Before this look and after it or, if it changed nothing, at the start and now."""
    graph, results = graph_of(facts.protocol), facts.result.hypotheses
    fallen = {name: found.rejected_at for name, found in results.items() if found.rejected_at}
    earlier = [name for name, look in fallen.items() if look < facts.result.look]
    states = {"As it stood before this look": earlier, "As it stands": [*fallen]}
    if len(earlier) == len(fallen):
        states = {"As it stood at the start": [], "As it stands": earlier}
    if not fallen:
        states = {"As it stood at the start, and as it stands": []}
    alpha, small_graph = one_sided_alpha(facts.plan), len(graph.nodes) <= _MOST_DRAWN
    dropped = [name for name, found in results.items() if found.status == "dropped"]
    rows = []
    for title, rejected in states.items():
        if small_graph:
            yield _figure(
                graph, alpha, rejected, title, dropped if title.endswith("stands") else ()
            )
        rows += [[title, *row] for row in _rows(graph, alpha, rejected)]
    columns = ["The graph", "Hypothesis", "Level", "Passes on"]
    yield Table("graph", "", columns, rows, most=0 if small_graph else len(rows))


def _label(node: Node) -> str:
    return " and ".join(node.members)


def _rows(graph: Graph, alpha: float, rejected: Sequence[str]) -> Iterator[list[str]]:
    weights = graph.weights(rejected)
    for node, row in zip(graph.nodes, graph.edges(rejected).tolist(), strict=True):
        if (head := node.members[0]) in weights:
            edges = zip(graph.nodes, row, strict=True)
            passes = ", ".join(f"{_share(share)} to {_label(to)}" for to, share in edges if share)
            yield [_label(node), level_in_words(alpha * weights[head]), passes or "nothing"]


def _share(share: float) -> str:
    """An edge that is all but 0 or 1 is not shown as either."""
    return f"{share:.3g}" if share < 0.999 or share > 1 - 1e-12 else "> 0.999"


def _figure(
    graph: Graph, alpha: float, rejected: Sequence[str], title: str, dropped: Sequence[str]
) -> Figure:
    weights, edges, count = graph.weights(rejected), graph.edges(rejected), len(graph.nodes)
    angles = math.pi * (1 - 2 * (np.arange(count) + 0.5 * (count > 2)) / count)
    places = np.column_stack([np.cos(angles), np.sin(angles)]) * (count > 1)
    places = (places - (places.max(axis=0) + places.min(axis=0)) / 2) / np.maximum(
        np.ptp(places, axis=0) / 2, 0.1
    )
    height = 1.1 if count <= 2 else 1.4 + 0.25 * count
    places *= [2.3, height / 2 - 0.45]  # inches, so that a curve's middle can be worked out

    def draw(axes: "Axes") -> None:
        boxes = []
        for node, (x, y) in zip(graph.nodes, places, strict=True):
            weight = weights.get(node.members[0])
            state = "rejected" if weight is None else "holds" if weight else "waits"
            level = "rejected" if weight is None else f"level {level_in_words(alpha * weight)}"
            level += ", arm dropped" * any(name in dropped for name in node.members)
            style = {"boxstyle": "round,pad=0.45", "fc": _FILLS[state], "ec": figures.INK}
            text = f"{figures.wrapped(_label(node), 22)}\n{level}"
            boxes.append(axes.text(x, y, text, ha="center", va="center", bbox=style, zorder=3))
        for start, end in zip(*edges.nonzero(), strict=True):
            bend = 0.1 if edges[end, start] else 0.0
            arrow = {
                "arrowstyle": "-|>",
                "color": figures.INK,
                "connectionstyle": f"arc3,rad={bend}",
                "patchA": boxes[start].get_bbox_patch(),
                "patchB": boxes[end].get_bbox_patch(),
            }
            axes.annotate("", places[end], places[start], arrowprops=arrow, zorder=4)
            if np.count_nonzero(edges) <= _MOST_LABELS:
                step, along = places[end] - places[start], 0.42
                aside = 2 * along * (1 - along) * bend * np.array([step[1], -step[0]])
                backing = {"boxstyle": "square,pad=0.1", "fc": "white", "ec": "none"}
                (x, y), share = places[start] + along * step + aside, _share(edges[start, end])
                axes.text(x, y, share, ha="center", va="center", bbox=backing, zorder=5)
        half = (figures.WIDTH - 0.5) / 2
        axes.set(xlim=(-half, half), ylim=(-height / 2, height / 2))
        axes.set_axis_off()

    said = "; ".join(
        f"level {level} for {name}" for name, level, _ in _rows(graph, alpha, rejected)
    )
    caption = f"{title}: {said or 'all are rejected'}."
    if edges.any():
        caption += " An arrow is the share of its level that a hypothesis passes on once rejected."
    return figures.drawing(draw, caption, height=height + 0.17, left=0.25, bottom=0.05)
