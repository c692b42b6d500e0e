"""The weights and edges of a graph of hypotheses, as a plan or the calculator states them."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, NamedTuple

from pydantic import Field

from midcourse.keys.section import Section

MAX_HYPOTHESES = 50
_ROUNDING = 1e-9

Share = Annotated[float, Field(ge=0, le=1)]


class GraphKeys(Section):
    """A hypothesis's place in the graph."""

    weight: Share | None = None
    """Its share of alpha at the start. Default: 0. If no hypothesis has a weight or passes any on,
    the graph is Holm's, with equal weights and equal shares."""
    passes: dict[str, Share] | str | None = None
    """The shares of its alpha that others get once it is rejected, such as `{pfs: 0.9, response:
    0.1}`. A name alone gets all of it."""
    together_with: str | None = None
    """Makes it co-primary with that hypothesis, whose weight and edges it shares. Neither is
    rejected without the other."""


class Node(NamedTuple):
    """A hypothesis, or several co-primary ones."""

    members: tuple[str, ...]
    weight: float
    passes: tuple[float, ...]  # to each node


def nodes_of(keys: Mapping[str, GraphKeys], order: Sequence[str] = ()) -> tuple[Node, ...]:
    """Raises ValueError unless the keys make a graph. An `order` makes it a fixed sequence."""
    members = _members(keys)
    place = {name: at for at, own in enumerate(members.values()) for name in own}
    weighted = [name for name, each in keys.items() if each.weight is not None]
    passing = [name for name, each in keys.items() if each.passes is not None]
    if order:
        if stated := weighted + passing:
            raise ValueError(
                f"design.testing.order gives the whole graph, so hypotheses.{stated[0]} takes "
                "neither weight nor passes; remove one or the other"
            )
        return _fixed_sequence(members, order)
    if not weighted and passing:
        raise ValueError(
            f"hypotheses.{passing[0]} passes alpha on, but no hypothesis has a weight to start "
            "with. Give one, such as weight: 1"
        )
    if not weighted:
        count = len(members)
        return tuple(
            Node(own, 1 / count, tuple((to != at) / max(count - 1, 1) for to in range(count)))
            for at, own in enumerate(members.values())
        )
    total = sum(keys[name].weight or 0.0 for name in members)
    if not 0 < total <= 1 + _ROUNDING:
        raise ValueError(
            f"the weights in hypotheses sum to {total:g}. They are shares of alpha, so their sum "
            "must be above 0 and at most 1"
        )
    return tuple(
        Node(own, keys[name].weight or 0.0, _edges(name, keys[name], place))
        for name, own in members.items()
    )


def _members(keys: Mapping[str, GraphKeys]) -> dict[str, tuple[str, ...]]:
    """Each node's hypotheses, by the one that has its weight and edges."""
    if not 0 < len(keys) <= MAX_HYPOTHESES:
        raise ValueError(f"hypotheses has {len(keys)} entries; give 1 to {MAX_HYPOTHESES}")
    members: dict[str, tuple[str, ...]] = {
        name: (name,) for name, each in keys.items() if each.together_with is None
    }
    for name, each in keys.items():
        if (head := each.together_with) is None:
            continue
        key = f"hypotheses.{name}.together_with"
        if head not in keys or head == name:
            raise ValueError(f"{key} is {head}; name one of {_others(keys, name)}")
        if head not in members:
            raise ValueError(
                f"{key} is {head}, which has a together_with of its own. Let one of the co-primary "
                "hypotheses hold the weight, and name it in all the others"
            )
        if each.weight or each.passes:
            raise ValueError(
                f"{key} shares the weight and edges of {head}; remove its own weight and passes"
            )
        members[head] += (name,)
    return members


def _edges(name: str, keys: GraphKeys, place: Mapping[str, int]) -> tuple[float, ...]:
    row, key = [0.0] * len(set(place.values())), f"hypotheses.{name}.passes"
    passes = {keys.passes: 1.0} if isinstance(keys.passes, str) else keys.passes or {}
    for other, share in passes.items():
        if other not in place:
            raise ValueError(
                f"{key} names {other}, which is no hypothesis; there are {_others(place, name)}"
            )
        if place[other] == place[name] and share:
            itself = "itself" if other == name else f"{other}, which is rejected together with it"
            raise ValueError(f"{key} passes alpha to {itself}; remove that edge")
        row[place[other]] += share
    if sum(row) > 1 + _ROUNDING:
        raise ValueError(f"{key} sums to {sum(row):g}; it can pass on at most 1, all of its alpha")
    return tuple(row)


def _fixed_sequence(
    members: Mapping[str, tuple[str, ...]], order: Sequence[str]
) -> tuple[Node, ...]:
    if sorted(order) != sorted(members):
        raise ValueError(f"design.testing.order must list each of {', '.join(members)} once")
    following = dict(pairwise(order))
    return tuple(
        Node(own, float(name == order[0]), tuple(float(following.get(name) == n) for n in members))
        for name, own in members.items()
    )


def _others(names: Mapping[str, object], name: str) -> str:
    return ", ".join(each for each in names if each != name) or "no others"
