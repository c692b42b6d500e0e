"""The report of a simulation: each case's operating characteristics, with Monte Carlo errors."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import TYPE_CHECKING, Any

from midcourse.plan import Plan
from midcourse.report import figures
from midcourse.report.document import Block, Document, Figure, Paragraph, Section, Table
from midcourse.report.numbers import NOTHING, decimals_for, fixed, plural, significant

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A value and its Monte Carlo standard error, by the measure's name in the Parquet tables.
Measures = Mapping[str, tuple[float, float]]

_MOST_ROWS = 24  # in a figure with a row a case
_OPTIONAL = (
    "stop_for_futility",
    "stop_for_harm",
    "not_estimable",
    "size_decreased",
    "short_of_events",
)
_REJECTION = {
    "type_i_error": "Type I error",
    "power": "Power",
    "familywise_error": "Familywise error",
}
_ENDINGS = {
    "stop_for_efficacy": "Early efficacy",
    "stop_for_futility": "Futility",
    "stop_for_harm": "Harm",
    "not_estimable": "Not estimable",
    "size_increased": "Size raised",
    "size_decreased": "Size lowered",
    "short_of_events": "Short of events",
}
_INFERENCE = {
    "bias": "Bias",
    "naive_coverage": "Naive coverage",
    "stagewise_coverage": "Stagewise coverage",
}
_STOPPING = {
    "held": "Held",
    "rejection": "Rejects",
    "stop_for_futility": "Futility",
    "stop_for_harm": "Harm",
}
_TIMING = {
    "time": "Time",
    "enrolled": "Enrolled",
    "events": "Events",
    "information_fraction": "Information fraction",
    "efficacy_z": "Efficacy z",
}
_PRECISION = {"bias": "Bias", "sd": "SD", "mean_se": "Mean SE", "mse_ratio": "MSE ratio"}
_INCREMENTS = {"covariance_ratio": "Covariance ratio", "increment_correlation": "Correlation"}
_SHARES = {*_REJECTION, *_ENDINGS, *_STOPPING, "naive_coverage", "stagewise_coverage"}


@dataclass(frozen=True)
class CaseFacts:
    label: str
    plan: Plan
    settings: str  # the scenario, as a line of YAML
    true_effects: Mapping[str, float]
    overall: Measures
    looks: Mapping[str, Sequence[Measures]]  # by hypothesis
    distributions: Mapping[str, Mapping[float, int]]
    studied: int
    own_measures: Mapping[str, str]  # those named after a hypothesis or an arm, with their words

    @property
    def lead(self) -> str:
        return self.plan.lead.name


def simulation_report(cases: Sequence[CaseFacts], provenance: Mapping[str, Any]) -> Document:
    trials = f"{provenance['trials']:,} trials for each of {plural(len(cases), 'case')}"
    brackets = "Monte Carlo standard errors are in brackets."
    return Document(
        cases[0].plan.title,
        f"Simulation of the plan: {trials}, seed {provenance['seed']}",
        "OPEN",
        [
            Section("", [Paragraph(f"All trials here are virtual. {brackets}"), *_alerts(cases)]),
            Section(
                "Error rates and power",
                [_rejections(cases), *_by_hypothesis(cases), _rejection_figure(cases)],
            ),
            Section("Stopping", list(_stopping(cases))),
            Section("Sample size and duration", list(_spread(cases))),
            Section("Estimation", list(_estimation(cases))),
            Section("What was simulated", list(_record(cases, provenance))),
        ],
    )


def _alerts(cases: Sequence[CaseFacts]) -> Iterator[Paragraph]:
    for measure in ("type_i_error", "familywise_error"):
        high = [
            case.label
            for case in cases
            if (found := case.overall.get(measure))
            and found[0] - 3 * found[1] > case.plan.design.alpha
        ]
        if high:
            more = f" and {len(high) - 3} more" if len(high) > 3 else ""
            yield Paragraph(
                f"It lies over three standard errors above alpha in {'; '.join(high[:3])}{more}.",
                f"{_REJECTION[measure]}.",
                "warning",
            )


def _rejections(cases: Sequence[CaseFacts]) -> Table:
    def truth(case: CaseFacts) -> list[str]:
        effects = (
            significant(each.endpoint.to_natural_scale(case.true_effects[each.name]))
            for each in case.plan.hypotheses
        )
        return [case.label, "; ".join(effects)]

    plan = cases[0].plan
    estimands = "; ".join(
        each.endpoint.estimand.replace("-", " ") + f" of {each.name}" * plan.has_graph
        for each in plan.hypotheses
    )
    rows = [(truth(case), case.overall) for case in cases]
    *own, familywise = _REJECTION.items()
    others = [(key, words.capitalize()) for key, words in cases[0].own_measures.items()]
    columns = dict([*own, *([] if plan.has_graph else others), familywise])
    note = f"True effects are treatment against control: {estimands}."
    if any(endpoint.counts_events for endpoint in cases[0].plan.endpoints.values()):
        note += " A hazard ratio that is not constant is the average that the final look estimates."
    if plan.has_graph:
        note += " Power and type I error are the chance that the plan's rule for success is met."
    return _table("rejections", "Rejections", ["Case", "True effect"], columns, rows, note)


def _by_hypothesis(cases: Sequence[CaseFacts]) -> Iterator[Table]:
    if cases[0].plan.has_graph:
        rows = [
            [case.label, words, _cell(key, case.overall)]
            for case in cases
            for key, words in case.own_measures.items()
        ]
        columns = ["Case", "Event", "Share of trials"]
        yield Table("hypotheses", "Each hypothesis", columns, rows, most=200)


def _rejection_figure(cases: Sequence[CaseFacts]) -> Figure:
    shown = cases[:_MOST_ROWS]

    def draw(axes: "Axes") -> None:
        values, errors = zip(*(case.overall["rejection"] for case in shown), strict=True)
        reach = [0 if math.isnan(error) else 1.96 * error for error in errors]
        axes.errorbar(values, range(len(shown)), xerr=reach, fmt="o", color=figures.BLUE)
        design = shown[0].plan.design
        for level in (design.alpha / design.sides, design.power):
            axes.axvline(level, color=figures.GREY, linestyle="--", linewidth=1)
        axes.set_yticks(range(len(shown)), [figures.wrapped(case.label, 38) for case in shown])
        axes.set(xlim=(0, 1), ylim=(len(shown) - 0.5, -0.5), xlabel="Share of trials that reject")

    what = f"the {shown[0].lead} is rejected for benefit"
    if shown[0].plan.has_graph:
        what = "the plan's rule for success is met"
    caption = (
        f"How often {what}, with 95% Monte Carlo intervals. "
        "The dashed lines are the one-sided alpha and the planned power."
        + _first(cases, _MOST_ROWS)
    )
    return figures.drawing(draw, caption, height=0.9 + 0.32 * len(shown), left=2.6)


def _stopping(cases: Sequence[CaseFacts]) -> Iterator[Block]:
    yield _by_case("endings", "How trials end", cases, _ENDINGS)
    note = "Shares of all trials. The last look is the final one."
    yield _by_look("stopping", "Stopping by look", cases, _STOPPING, note)

    def rejected(case: CaseFacts) -> tuple[Sequence[float], Sequence[float]]:
        shares = [*accumulate(look["rejection"][0] for look in case.looks[case.lead])]
        return range(1, len(shares) + 1), shares

    caption = f"The share of trials that have rejected the {cases[0].lead} by each look."
    yield _lines(cases, rejected, "Look", "Rejected so far", caption)
    note = "Means over the trials that held the look. Time runs from the start of accrual."
    yield _by_look("timing", "When looks fall", cases, _TIMING, note)


def _spread(cases: Sequence[CaseFacts]) -> Iterator[Block]:
    unit = cases[0].plan.data.time_unit
    titles = {"sample_size": "Patients enrolled", "duration": "Duration"}
    parts = {"": "Mean", "_sd": "SD", "_p10": "10%", "_median": "Median", "_p90": "90%"}
    for measure, title in titles.items():
        title += f" ({unit})" if unit and measure == "duration" else ""
        columns = {measure + part: heading for part, heading in parts.items()}
        yield _by_case(measure.replace("_", "-"), f"{title} at the last look", cases, columns)
    if any("events" in case.overall for case in cases):
        yield _by_case("events", "Events at the last look", cases, {"events": "Mean"})

    def below(case: CaseFacts) -> tuple[Sequence[float], Sequence[float]]:
        counts = case.distributions["sample_size"]
        total = sum(counts.values())
        return [min(counts), *counts], [
            0,
            *(count / total for count in accumulate(counts.values())),
        ]

    caption = "The share of trials that end with at most so many patients enrolled."
    yield _lines(cases, below, "Patients enrolled", "Share of trials", caption)


def _estimation(cases: Sequence[CaseFacts]) -> Iterator[Block]:
    plan = cases[0].plan
    level = 1 - 2 * plan.design.alpha / plan.design.sides
    note = f"The nominal coverage is {level:g}. Ratios are on the log scale, here and below."
    if not plan.has_graph:
        yield _by_case(
            "inference", f"The {cases[0].lead} at the last look", cases, _INFERENCE, note
        )
    simpler = (
        "the unadjusted analysis" if plan.lead.endpoint.over_time else "the complete-case analysis"
    )
    yield Paragraph(
        f"What follows rests on the first {cases[0].studied:,} trials of each case, taken through "
        "every look whatever was recommended."
    )
    note = (
        f"The MSE ratio is the mean squared error of {simpler} over that of the plan's estimator."
    )
    yield _by_look("precision", "The estimate at each look", cases, _PRECISION, note)

    def gains(case: CaseFacts) -> tuple[Sequence[float], Sequence[float]]:
        ratios = [look.get("mse_ratio", (math.nan,))[0] for look in case.looks[case.lead]]
        return range(1, len(ratios) + 1), ratios

    if any("mse_ratio" in look for case in cases for look in case.looks[case.lead]):
        caption = f"The {cases[0].lead}'s gain in precision over {simpler}; 1 is none."
        yield _lines(cases, gains, "Look", "MSE ratio", caption, shares=False)
    note = (
        "Under independent increments, a look's covariance with the final estimate equals the "
        "final one's variance (ratio 1), and its z is uncorrelated with the score's later rise."
    )
    increments = _by_look("increments", "Independent increments", cases, _INCREMENTS, note)
    if increments.rows:
        yield increments


def _record(cases: Sequence[CaseFacts], provenance: Mapping[str, Any]) -> Iterator[Block]:
    rows = [[case.label, case.settings] for case in cases]
    yield Table("scenarios", "Scenarios", ["Case", "Settings"], rows)
    software, generator = provenance["software"], provenance["generator"]
    libraries = (f"{name} {software['libraries'][name]}" for name in ("numpy", "scipy", "numba"))
    facts = [
        ["Seed", str(provenance["seed"])],
        ["Midcourse", software["midcourse"]],
        ["Python", f"{software['python']} on {software['platform']}; {', '.join(libraries)}"],
        ["SHA-256 of the plan", provenance["plan_sha256"]],
        ["SHA-256 of the code", software["code_sha256"]],
    ]
    if generator:
        named = f"{generator['file']}:{generator['function']}, in place of the outcome models"
        facts += [["Generator", named], ["SHA-256 of the generator", generator["sha256"]]]
    yield Table("software", "Seed and versions", [], facts)


def _by_case(
    name: str, title: str, cases: Sequence[CaseFacts], columns: Mapping[str, str], note: str = ""
) -> Table:
    rows = [([case.label], case.overall) for case in cases]
    return _table(name, title, ["Case"], columns, rows, note)


def _by_look(
    name: str, title: str, cases: Sequence[CaseFacts], columns: Mapping[str, str], note: str
) -> Table:
    rows = [
        ([case.label + f", {own}" * (own != case.lead or case.plan.has_graph), str(number)], look)
        for case in cases
        for own, looks in case.looks.items()
        for number, look in enumerate(looks, 1)
        if look.keys() & columns.keys()
    ]
    return _table(name, title, ["Case", "Look"], columns, rows, note)


def _table(
    name: str,
    title: str,
    first: Sequence[str],
    columns: Mapping[str, str],
    rows: Sequence[tuple[list[str], Measures]],
    note: str,
) -> Table:
    """Without the columns that apply nowhere, or count something that never happened."""
    shown = [
        key
        for key in columns
        if any(key in found and (found[key][0] or key not in _OPTIONAL) for _, found in rows)
    ]
    cells = [[*start, *(_cell(key, found) for key in shown)] for start, found in rows]
    return Table(name, title, [*first, *(columns[key] for key in shown)], cells, note)


def _cell(measure: str, found: Measures) -> str:
    if measure not in found:
        return NOTHING
    value, error = found[measure]
    if measure in _SHARES or measure.endswith(("_rejection", "_dropped")):
        decimals = 4
    elif error > 0:
        decimals = min(decimals_for(error), decimals_for(abs(value)) + 2)
    else:
        return significant(value, 4).removesuffix(".0")
    return fixed(value, decimals) + (f" ({fixed(error, decimals)})" if error > 0 else "")


def _lines(
    cases: Sequence[CaseFacts],
    points: Callable[[CaseFacts], tuple[Sequence[float], Sequence[float]]],
    across: str,
    up: str,
    caption: str,
    shares: bool = True,
) -> Figure:
    """A line a case: through the looks, or in steps over anything else."""

    def draw(axes: "Axes") -> None:
        for case, style in zip(cases, figures.SERIES, strict=False):
            steps = {} if across == "Look" else {"marker": "", "drawstyle": "steps-post"}
            axes.plot(*points(case), label=figures.legend_label(case.label), **style | steps)
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
        axes.set(xlabel=across, ylabel=up)
        if shares:
            figures.percent_axis(axes)

    return figures.drawing(draw, caption + _first(cases, len(figures.SERIES)), height=2.6)


def _first(cases: Sequence[CaseFacts], most: int) -> str:
    return f" Only the first {most} cases are drawn." if len(cases) > most else ""
