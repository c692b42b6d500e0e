"""The diagram of patients' flow through the trial."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from midcourse.report import figures
from midcourse.report.document import Figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Box = Sequence[str]  # its heading, and its lines
_LINE, _GAP, _WIDTH, _LETTERS = 0.17, 0.24, 0.46, 46  # inches, twice; a share of the figure's


def _fitted(text: str, letters: int) -> str:
    """A count at the end of a line is never what is cut off."""
    label, colon, count = text.rpartition(": ")
    if not (colon and count.isdigit()):
        return figures.shortened(text, letters)
    return f"{figures.shortened(label, letters - len(count) - 2)}: {count}"


def flow_diagram(top: Box | None, columns: Sequence[Sequence[Box]], caption: str) -> Figure:
    """Each column is a group's boxes, from first to last. `top` leads to all of them."""
    stages = [*([[top]] if top else []), *zip(*columns, strict=True)]
    heights = [_LINE * (max(map(len, stage)) + 0.7) for stage in stages]
    total = sum(heights) + _GAP * (len(stages) - 1)

    def draw(axes: "Axes") -> None:
        from matplotlib.patches import Rectangle

        y = 0.0
        above: list[float] = []
        arrow = {"arrowstyle": "-|>", "color": figures.INK, "shrinkA": 0, "shrinkB": 0}
        for stage, height in zip(stages, heights, strict=True):
            middles = [(place + 0.5) / len(stage) for place in range(len(stage))]
            narrowed = min(2 / len(stage), 1.0)
            for place, (box, x) in enumerate(zip(stage, middles, strict=True)):
                width = _WIDTH * narrowed
                corner = (x - width / 2, y)
                axes.add_patch(
                    Rectangle(corner, width, height, fc="#f5f5f5", ec=figures.GREY, clip_on=False)
                )
                for line, text in enumerate(box):
                    axes.text(
                        x,
                        y + _LINE * (line + 0.9),
                        _fitted(text, int((_LETTERS - 4 * (not line)) * narrowed**0.5)),
                        ha="center",
                        va="center",
                        fontsize=8.5 * narrowed**0.5,
                        fontweight="normal" if line else "bold",
                    )
                if above:
                    start = (above[min(place, len(above) - 1)], y - _GAP)
                    axes.annotate("", (x, y), start, arrowprops=arrow)
            y, above = y + height + _GAP, middles
        axes.set(xlim=(0, 1), ylim=(total, 0))
        axes.set_axis_off()

    return figures.drawing(draw, caption, height=total + 0.17, left=0.25, bottom=0.05)
