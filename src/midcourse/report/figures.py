"""The look of all figures. Series differ in dash, marker and lightness, not by colour alone."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from midcourse.report.document import Figure
from midcourse.trial import EPOCH

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, ORANGE, GREY, INK = "#0b5394", "#d98200", "#8a8a8a", "#1a1a1a"

# Okabe and Ito's colours, in an order in which neighbours also differ in lightness.
SERIES: list[dict[str, Any]] = [
    {"color": color, "linestyle": dash, "marker": marker}
    for color, dash, marker in (
        (BLUE, "-", "o"),
        (ORANGE, "--", "s"),
        ("#00694d", "-.", "^"),
        ("#cc79a7", ":", "D"),
        (INK, (0, (5, 1, 1, 1, 1, 1)), "v"),
        ("#56b4e9", (0, (8, 2)), "P"),
    )
]

# In the order of the page, which for masked arms is A and B.
ARM_STYLES: tuple[dict[str, Any], ...] = (
    {"color": ORANGE, "linestyle": "--"},
    {"color": BLUE, "linestyle": "-"},
)

_BOUNDARIES: dict[str, dict[str, Any]] = {
    "efficacy": {"color": ORANGE, "linestyle": "--", "marker": "^", "markersize": 7},
    "harm": {"color": ORANGE, "linestyle": "--", "marker": "v", "markersize": 7},
    "futility": {"color": "#00694d", "linestyle": "-.", "marker": "s"},
}
_PROJECTED = {"linestyle": ":", "mfc": "white", "zorder": 1.9}

_STYLE = {
    "backend": "svg",
    "svg.hashsalt": "midcourse",
    "svg.fonttype": "none",  # a browser can then show scripts that the font lacks
    "text.parse_math": False,
    "font.family": ["DejaVu Sans", "sans-serif"],
    "font.sans-serif": ["DejaVu Sans"],
    "font.size": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "lines.markersize": 5,
    "timezone": "UTC",
    "date.epoch": f"{EPOCH.isoformat()}T00:00:00",
}
WIDTH = 6.8  # inches, the width of the PDF's text


def drawing(
    draw: Callable[["Axes"], None],
    caption: str,
    *,
    height: float = 3.0,
    left: float = 0.7,
    bottom: float = 0.5,
) -> Figure:
    """Call `draw` on new axes, and put the legend of what it labelled above them.

    `height` and the margins are in inches. They are fixed, as fitting them would draw it twice.
    """
    import matplotlib
    from matplotlib.figure import Figure as Canvas

    style: Any = {**matplotlib.rcParamsDefault, **_STYLE}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the report itself warns of these
        canvas = Canvas(figsize=(WIDTH, height))
        axes = canvas.add_subplot()
        draw(axes)
        handles, labels = axes.get_legend_handles_labels()
        top = 0.12
        if handles:
            labels = [shortened(label.lstrip("\0"), 60) for label in labels]
            widths = [0.62 + 0.06 * len(label) for label in labels]
            across = len(labels) if sum(widths) < WIDTH else max(int(0.9 * WIDTH / max(widths)), 1)
            canvas.legend(handles, labels, loc="upper center", ncols=across, columnspacing=1.4)
            top = 0.2 + 0.18 * -(-len(labels) // across)
        canvas.set_figheight(height := height + max(top - 0.4, 0))
        canvas.subplots_adjust(left / WIDTH, bottom / height, 1 - 0.25 / WIDTH, 1 - top / height)
        svg = io.StringIO()
        canvas.savefig(
            svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    text = svg.getvalue()
    return Figure(text[text.index("<svg") :], caption)


def legend_label(text: str) -> str:
    """matplotlib would hide a label that starts with an underscore."""
    return f"\0{text}"


def shortened(text: str, most: int) -> str:
    """On one line and without control characters, which XML forbids."""
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return text if len(text) <= most else f"{text[: most - 1]}…"


def wrapped(text: str, width: int) -> str:
    return textwrap.fill(shortened(text, 3 * width - 6), width)


def boundary(
    axes: "Axes", side: str, points: Iterable[tuple[float, float | None]], projected: bool = False
) -> None:
    """Draw a boundary through the looks that have it, as (fraction, z)."""
    if shown := [(fraction, z) for fraction, z in points if z is not None and math.isfinite(z)]:
        style = _BOUNDARIES[side] | (_PROJECTED if projected else {})
        label = "Projected" if projected else f"{side.capitalize()} boundary"
        named = label in axes.get_legend_handles_labels()[1]
        axes.plot(*zip(*shown, strict=True), label=None if named else label, **style)


def stopping_region(axes: "Axes", side: str, points: Iterable[tuple[float, float]]) -> None:
    """Shade, at each look, the z that lie beyond a boundary. The y limits must be set."""
    low, high = axes.get_ylim()
    for fraction, z in points:
        if low < z < high:
            axes.plot(
                [fraction, fraction],
                [z, high if side == "efficacy" else low],
                color=_BOUNDARIES[side]["color"],
                alpha=0.22,
                linewidth=7,
                solid_capstyle="butt",
                zorder=1,
            )


def beyond(axes: "Axes", side: str, points: Iterable[tuple[float, float]]) -> None:
    """Tint and name what lies past a boundary, through all its looks. The y limits must be set."""
    low, high = axes.get_ylim()
    if len(shown := [(x, min(max(z, low), high)) for x, z in points if math.isfinite(z)]) < 2:
        return
    (x, z), color = zip(*shown, strict=True), _BOUNDARIES[side]["color"]
    edge = high if side == "efficacy" else low
    axes.fill_between(x, z, edge, color=color, alpha=0.08, linewidth=0)
    axes.annotate(
        side.capitalize(),
        (x[-1], edge),
        (-4, -4 if edge == high else 4),
        textcoords="offset points",
        ha="right",
        va="top" if edge == high else "bottom",
        color=color,
    )


def z_axes(axes: "Axes", last_fraction: float) -> None:
    """Label a plot of z against the information fraction."""
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set(xlim=(0, last_fraction + 0.05), xlabel="Information fraction", ylabel="z")
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:.0%}")


def calendar_axis(axes: "Axes", dated: bool, unit: str) -> None:
    """Label an x axis of calendar times."""
    if not dated:
        axes.set_xlabel(f"Time ({shortened(unit, 30)})" if unit else "Time")
        return
    from matplotlib import dates

    locator = dates.AutoDateLocator(minticks=3, maxticks=8)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.AutoDateFormatter(locator))
    axes.set_xlabel("Date")


def follow_up_axis(axes: "Axes", unit: str) -> None:
    axes.set_xlabel("Time since entry" + f" ({shortened(unit, 30)})" * bool(unit))


def percent_axis(axes: "Axes") -> None:
    """Label a y axis of probabilities."""
    axes.set_ylim(0, 1.03)
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:.0%}")


def ratio_axis(axes: "Axes") -> None:
    """Make the x axis logarithmic, with plain numbers."""
    from matplotlib.ticker import FixedLocator, NullLocator

    axes.set_xscale("log")
    low, high = axes.get_xlim()
    ticks = [0.01, 0.1, 0.2, 0.5, 1, 2, 5, 10, 100]
    if high / low < 12:
        ticks += [0.3, 0.7, 1.5, 3] + ([0.6, 0.8, 0.9, 1.1, 1.25] if high / low < 3.5 else [])
    axes.xaxis.set_major_locator(FixedLocator(sorted(ticks)))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
