"""Tables that lack records which are due: from some patient on, or among the recent patients."""

import math
from collections.abc import Iterator

import numpy as np

from midcourse.data.checks.recency import recency_z
from midcourse.data.checks.series import LOG_CHANCE, Series, allowance, event_series, series_of
from midcourse.data.doubt import SLIPS, Doubt
from midcourse.errors import some_of
from midcourse.plan import Plan
from midcourse.trial import Floats, Ints, Patients

# A table in the order of its visits loses the later visits alone, so several are tried.
_SHARES_OF_VISITS = (0.1, 0.3, 0.5, 0.7, 0.9)
_THINNER_Z = 4.75  # one in a million


def truncated_tables(plan: Plan, export: Patients, time: float) -> Iterator[Doubt]:
    """Tables are sorted by entry or by id, so a run of patients in that order is cut off."""
    on_study = time - export.entry - allowance(plan, export.dated)
    lengths = np.strings.str_len(export.ids)
    orders = [np.arange(len(lengths)), export.ids.argsort(), np.lexsort((export.ids, lengths))]
    orders = [*{order.tobytes(): order for order in orders}.values()]
    for series in (*series_of(plan, export), *event_series(plan, export)):
        if (run := _absent_run(series, orders, on_study)) is not None:
            yield Doubt(
                "stale",
                f"{series.file}: the end of {series.name}",
                f"{series.file}: {len(run)} patients in a row lack records of {series.name} that "
                f"the others have by then (ids {some_of(export.ids[run])}), so the table may be "
                "cut off.",
                "Export or copy it again.",
                (str(export.ids[run[0]]),),
                series.unusable,
            )
        elif not series.is_outcome and _thins_out(series, export.entry, on_study):
            yield Doubt(
                "stale",
                f"{series.file}: the recent records of {series.name}",
                f"{series.file}: recent patients have fewer records of {series.name} than earlier "
                "ones had by the same time on study, so the table may be incomplete, or its times "
                "in another unit.",
                "Export it again, or give the table's `unit`.",
                unusable=series.unusable,
            )


def _thins_out(series: Series, entry: Floats, on_study: Floats) -> bool:
    followed = np.minimum(np.minimum(on_study, series.until), series.horizon)
    for after in _starts(series):
        first, later = np.full(len(entry), math.inf), series.time > after
        np.minimum.at(first, series.patient[later], series.time[later])
        if recency_z(entry, np.minimum(first, followed), first <= followed) < -_THINNER_Z:
            return True
    return False


def _absent_run(series: Series, orders: list[Ints], on_study: Floats) -> Ints | None:
    for after in _starts(series):
        has = np.zeros(len(on_study), dtype=bool)
        has[series.patient[series.time > after]] = True
        for order in (each[::step] for each in orders for step in (1, -1)):
            last = np.flatnonzero(has[order]).max(initial=-1)
            run, witness = order[last + 1 :], np.ones(len(has), dtype=bool)
            witness[run] = False
            due = after if series.due is None else series.due - 1e-9
            run = run[np.minimum(on_study[run], series.until[run]) > max(due, 0)]
            if len(run) > SLIPS:
                periods = np.full(len(run), after), on_study[run]
                if series.chance_of_none(run, *periods, on_study, witness) < LOG_CHANCE:
                    return run
    return None


def _starts(series: Series) -> list[float]:
    """The times since entry after which records may be lacking."""
    times = series.time[series.time <= series.horizon]
    if series.due is not None or not len(times):
        return [-math.inf]
    later = np.quantile(times, _SHARES_OF_VISITS, method="lower")
    return [-math.inf, *np.unique(later[later < times.max()]).tolist()]
