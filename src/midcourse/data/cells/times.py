"""Columns as calendar times, and as times since entry. A refused cell is NaN."""

import re
from datetime import timedelta

import numpy as np

from midcourse.data.cells.date_notes import note_imputed_dates, note_serial_origin, note_utc
from midcourse.data.cells.numbers import is_number, numbers, parse_numbers
from midcourse.data.cells.table import Column
from midcourse.data.formats.written_dates import (
    ORDERS,
    Span,
    looks_like_a_date,
    readings,
    seconds_of_day,
    without_time_of_day,
)
from midcourse.trial import EPOCH, Floats, Ints, to_time

# Serials of 1980 to 2099. Counted from SAS's origin they would all lie in 2040 or later.
_SERIALS = (29_221, 73_050)
# No trial follows a patient for 27 years: so many days are a date.
_LONGEST_FOLLOW_UP = 10_000
_TYPED_DATE = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?")
_TELLING_DATES = 5  # that so many fall on days up to 12 by chance is 1 in 100
_ORIGINS = "(1960-01-01 for SAS and Stata, 1970-01-01 for R, 1899-12-30 for spreadsheets)"


def holds_dates(column: Column, numbers_too: bool) -> bool:
    """Whether most cells are dates. With `numbers_too`, serials and the form 19890715 count."""
    texts, codes = _days_written(column)
    is_date = np.array([_is_written_date(text) for text in texts], dtype=bool)
    if numbers_too:
        is_date |= np.array([_is_date_number(text) for text in texts], dtype=bool)
    return bool(2 * is_date[codes].sum() > (~column.blank).sum())


def calendar_times(column: Column, dated: bool) -> Floats:
    """A column of dates, as days since 1970, or of plain numbers."""
    return _dates(column)[0] if dated else numbers(column)


def lags(column: Column, entry: Floats, dated: bool) -> Floats | None:
    """A column's times since entry as they are written, or None if it holds dates."""
    return None if _starts_with_a_date(column) else _lags(column, entry, dated)


def since_entry(
    column: Column, entry: Floats, dated: bool, written: Floats | None, early: bool
) -> Floats:
    """The column's `lags` or, without any, its dates. Only with `early` may they precede entry."""
    if written is not None:
        times = written
    elif dated:
        days, latest = _dates(column)
        # A partial date in the month of entry cannot mean a day before it.
        times = np.where((days < entry) & (entry <= latest), 0.0, days - entry)
    else:
        column.table.findings.refuse(
            f"{column.table.sheet.name}: {column.name} holds dates, but the entries are plain "
            "numbers. Give entry dates, or times since entry here."
        )
        return np.full(len(entry), np.nan)
    if not early:
        column.refuse(times < 0, "which is before the patient's entry. Correct it or the entry.")
    return times


def clock_times(column: Column) -> Floats:
    """Each row's time of day in seconds, or 0: it orders the visits of one day."""
    texts, codes = column.distinct
    return np.array([seconds_of_day(text) for text in texts], dtype=np.float64)[codes]


def _lags(column: Column, entry: Floats, dated: bool) -> Floats | None:
    """The column's numbers, or None if most cells are dates, be it as counts of days."""
    values, words = parse_numbers(column)
    if words.any():
        if holds_dates(column, numbers_too=dated):
            return None
        values = numbers(column)
    seen = ~np.isnan(values + entry)
    if not seen.any():
        return values
    if dated:
        threshold = float(_LONGEST_FOLLOW_UP)
        if origin := column.table.reading.date_origin:
            threshold = min(threshold, entry[seen].min() - to_time(origin) - 366)
        large = values >= threshold
        if 2 * large.sum() > seen.sum():
            return None
        column.refuse(large, "too long for days since entry. Give only days or only dates.")
    elif (entry[seen] > _LONGEST_FOLLOW_UP / 2).all() and np.mean((values >= entry)[seen]) > 0.5:
        column.refuse(
            seen,
            "which look like calendar days, not times since entry. If they and the entries are "
            f"dates, set `{column.table.key}.date_origin` {_ORIGINS}.",
        )
    return values


def _starts_with_a_date(column: Column) -> bool:
    if column.stores_numbers:
        return False
    texts = [without_time_of_day(text) for text in column.cells[:200].tolist() if text]
    return 2 * sum(map(_is_written_date, texts)) > len(texts)


def _is_written_date(text: str) -> bool:
    return not is_number(text) and (looks_like_a_date(text) or bool(readings(text)))


def _is_date_number(text: str) -> bool:
    if re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", text):
        return _SERIALS[0] <= int(text[:5]) <= _SERIALS[1]
    return len(text) == 8 and bool(readings(text))


def _days_written(column: Column) -> tuple[list[str], Ints]:
    """The column's different texts once times of day are dropped, and which each row holds."""
    texts, codes = column.distinct
    seen: dict[str, int] = {}
    merged = [seen.setdefault(without_time_of_day(text), len(seen)) for text in texts]
    return list(seen), np.array(merged, dtype=np.int64)[codes]


def date_spans(column: Column) -> tuple[Floats, Floats]:
    """The first and the last day that each row could mean. They differ for a partial date."""
    table, reading = column.table, column.table.reading
    texts, codes = _days_written(column)
    options = [{} if column.marks_missing(t) else _readings(t, column) for t in texts]
    order = reading.date_order or _order(column, texts, options, codes)
    if order is None:
        return np.full(len(codes), np.nan), np.full(len(codes), np.nan)
    spans = [each.get(order) for each in options]
    first = np.array([span.first if span else np.nan for span in spans], dtype=float)[codes]
    last = np.array([span.last if span else np.nan for span in spans], dtype=float)[codes]

    _refuse_half_converted(column, texts, spans, codes)
    note_imputed_dates(column)
    note_utc(column)
    unread = np.isnan(first) & ~column.blank
    counts = unread & np.array([is_number(t) and len(t) != 8 for t in texts], dtype=bool)[codes]
    reordered = unread & np.array([bool(each) for each in options], dtype=bool)[codes]
    column.refuse(
        counts,
        "where a date is needed. Correct it or, if dates are counts of days, set "
        f"`{table.key}.date_origin` {_ORIGINS}.",
    )
    column.refuse(
        reordered,
        f"which is no date in the column's order, {order}. Correct it, or set "
        f"`{table.key}.date_order`.",
    )
    column.refuse(
        unread & ~counts & ~reordered, "which is not a date. Write a real day, as 2021-03-15."
    )
    return first, last


def _dates(column: Column) -> tuple[Floats, Floats]:
    """Each row's day, by the plan's rule for partial dates, and the last day that it could mean."""
    table, reading = column.table, column.table.reading
    first, last = date_spans(column)
    if (partial := first < last).any():
        if reading.partial_dates is None:
            column.refuse(
                partial,
                f"a partial date. Complete it, or set `{table.key}.partial_dates` to first, "
                "middle or last.",
            )
            return np.where(partial, np.nan, first), last
        table.findings.note(
            f"{table.sheet.name}: {int(partial.sum())} partial date(s) in {column.name} were set "
            f"to the {reading.partial_dates} day of the period that they name."
        )
        share = {"first": 0.0, "middle": 0.49, "last": 1.0}[reading.partial_dates]
        return first + np.floor(share * (last - first)), last
    return first, last


def _refuse_half_converted(
    column: Column, texts: list[str], spans: list[Span | None], codes: Ints
) -> None:
    """A spreadsheet set to the other order converts the days up to 12, swapped, and no others."""
    typed: dict[int, int] = {}  # the day of the month, by text
    converted: dict[int, int] = {}
    for code, (text, span) in enumerate(zip(texts, spans, strict=True)):
        if span is not None:
            kind = typed if _TYPED_DATE.fullmatch(text) else converted
            kind[code] = (EPOCH + timedelta(days=span.first)).day
    if (
        typed
        and len(converted) >= _TELLING_DATES
        and max(converted.values()) <= 12 < min(typed.values())
    ):
        column.refuse(
            np.isin(codes, list(converted)),
            "and all dates like these have a day up to 12, while those left as text have none. A "
            "spreadsheet has swapped their day and month. Export the file again from its source.",
        )


def _readings(text: str, column: Column) -> dict[str, Span]:
    table = column.table
    count = re.fullmatch(r"([0-9]{1,5})(?:[.,][0-9]+)?", text)
    if count and (table.reading.date_origin or _SERIALS[0] <= int(count[1]) <= _SERIALS[1]):
        origin = to_time(table.reading.date_origin or table.sheet.serial_origin)
        note_serial_origin(column)
        day = int(origin) + int(count[1])
        return dict.fromkeys(ORDERS, Span(day, day))
    return readings(re.sub(r"^([0-9]{8})\.0+$", r"\1", text))


def _order(
    column: Column, texts: list[str], options: list[dict[str, Span]], codes: Ints
) -> str | None:
    """The order that fits the most rows, or None once it is reported that several do."""
    # No country puts the month first between dots.
    if any(
        text.count(".") == 2 and len(set(map(each.get, ORDERS))) > 1
        for text, each in zip(texts, options, strict=True)
    ):
        return "dmy"
    orders = _best_orders(options, codes, ORDERS)
    doubtful = np.array([len({each.get(o) for o in orders}) > 1 for each in options], dtype=bool)
    if not doubtful.any():
        return orders[0]
    whole = column.table.whole()
    for other in whole.columns():
        if len(orders) > 1 and not other.stores_numbers and _starts_with_a_date(other):
            other_texts, other_codes = _days_written(other)
            orders = _best_orders([readings(text) for text in other_texts], other_codes, orders)
    if len(orders) == 1:
        return orders[0]
    column.refuse(
        doubtful[codes],
        "and the file leaves the order of day, month and year open. Set "
        f"`{column.table.key}.date_order` to {' or '.join(orders)}.",
    )
    return None


def _best_orders(
    options: list[dict[str, Span]], codes: Ints, orders: tuple[str, ...]
) -> tuple[str, ...]:
    rows = np.bincount(codes, minlength=len(options))
    fits = {order: rows[[order in each for each in options]].sum() for order in orders}
    return tuple(order for order in orders if fits[order] == max(fits.values()))
