"""Which files and columns a plan names. Nothing is opened here."""

import re
from unicodedata import normalize

from midcourse.keys.endpoint import Endpoint, ShortTermSource
from midcourse.keys.reading import listed
from midcourse.plan import Plan


def open_sources(plan: Plan) -> list[str]:
    """The files that the blinded side reads, relative to the study folder."""
    data = plan.data
    files: list[str | None] = [data.subjects.file]
    for endpoint in plan.endpoints.values():
        files.append(endpoint.file)
        files += [source.file for source in short_term_sources(endpoint).values()]
        if data.visits and endpoint.time_varying:
            files.append(data.visits.file)
    if data.cut:
        files.append(data.cut.file)
    return list(dict.fromkeys(file for file in files if file))


def allocation_sources(plan: Plan) -> list[str]:
    """The files that only closed steps need, though `subjects` may be the same file."""
    return [plan.data.allocation.file] if plan.data.allocation else []


def conduct_sources(plan: Plan) -> list[str]:
    """The further files that the open report describes."""
    events = plan.safety.events if plan.safety and plan.report.pooled_safety else None
    return [table.file for table in (plan.report.deviations, events) if table]


def committee_sources(plan: Plan) -> list[str]:
    """The further files that the closed report describes."""
    safety = (plan.safety.events, plan.safety.labs) if plan.safety else ()
    files = (table.file for table in (*safety, *plan.report.endpoints.values()) if table)
    return list(dict.fromkeys(filter(None, files)))


def has_committee_data(plan: Plan) -> bool:
    """Whether the closed report describes more than the open side reads."""
    return bool(plan.safety or plan.report.endpoints or plan.report.deviations)


def times_file(plan: Plan, endpoint: Endpoint) -> str:
    """Where each patient's own time is: that of the outcome, or of the last contact."""
    return (endpoint.kind != "count" and endpoint.file) or plan.data.subjects.file


def short_term_sources(endpoint: Endpoint) -> dict[str, ShortTermSource]:
    """Each short-term endpoint in its long form, with `column` and `known_at` filled in."""
    sources = {}
    for name, entry in endpoint.short_term.items():
        source = entry if isinstance(entry, ShortTermSource) else ShortTermSource(due=entry)
        own = endpoint.outcome_name, endpoint.known_at
        column, known_at = own if source.where else (name, None)
        sources[name] = source.model_copy(
            update={"column": source.column or column, "known_at": source.known_at or known_at}
        )
    return sources


def follow_up_columns(endpoint: Endpoint) -> list[tuple[str, str]]:
    """The key and name of each column that tells how a patient's follow-up went."""
    keys = ("event", "censored", "known_at", "dropout", "last_contact")
    named = [("outcome", name) for name in listed(endpoint.outcome)]
    return named + [(key, name) for key in keys if (name := getattr(endpoint, key))]


def open_columns(plan: Plan) -> list[tuple[str, str]]:
    """The plan key and name of each column whose values the blinded side takes in."""
    data = plan.data
    named: list[tuple[str, str | None]] = [
        ("data.subjects.id", data.subjects.id),
        ("data.subjects.entry", data.subjects.entry),
        ("data.cut.column", data.cut.column if data.cut else None),
    ]
    if data.visits:
        keys = ("id", "time", "parameter", "value")
        named += [(f"data.visits.{key}", getattr(data.visits, key)) for key in keys]
    for name, population in plan.populations.items():
        named += [(f"populations.{name}.where", column) for column in population.where]
    for section, endpoint in plan.endpoints.items():
        named += [(f"{section}.{key}", getattr(endpoint, key)) for key in ("id", "change_from")]
        named += [(f"{section}.{key}", name) for key, name in follow_up_columns(endpoint)]
        named += [(key, name) for name, key in plan.strata_of(section).items()]
        for key in ("baseline", "time_varying"):
            named += [(f"{section}.{key}", name) for name in getattr(endpoint, key)]
        for name, source in short_term_sources(endpoint).items():
            named += [(f"{section}.short_term.{name}", c) for c in (source.column, source.known_at)]
    return [(key, name) for key, name in dict.fromkeys(named) if name]


def open_conditions(plan: Plan) -> dict[str, dict]:
    """Each `where` of the blinded side, by its plan key."""
    conditions = {"data.subjects.where": plan.data.subjects.where}
    if plan.data.visits:
        conditions["data.visits.where"] = plan.data.visits.where
    for section, endpoint in plan.endpoints.items():
        conditions[f"{section}.where"] = endpoint.where
        for name, source in short_term_sources(endpoint).items():
            conditions[f"{section}.short_term.{name}.where"] = source.where
    return conditions


def column_key(name: str) -> str:
    """What two spellings of a column's name share: letter case and spacing do not count."""
    return re.sub(r"[\s_]+", "_", normalize("NFKC", name).strip()).casefold()
