"""What reports call columns, codes and outcomes: the plan's words, and else the data files'."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from midcourse.data.cells.table import spelling_key
from midcourse.data.export.contents import FileLabels
from midcourse.data.export.labels import labels_of
from midcourse.data.sources import column_key
from midcourse.keys.endpoint import Endpoint
from midcourse.keys.reading import listed
from midcourse.plan.report import Report
from midcourse.trial import Covariate


@dataclass(frozen=True)
class Labels:
    keys: Report
    on_file: FileLabels

    def column(self, name: str) -> str:
        return (
            labels_of(self.keys, name).label or self.on_file.columns.get(column_key(name)) or name
        )

    def codes(self, name: str) -> dict[str, str]:
        """By `spelling_key`."""
        labels = self.on_file.codes.get(column_key(name), {}), labels_of(self.keys, name).codes
        return {spelling_key(code): label for each in labels for code, label in each.items()}

    def code(self, name: str, code: str) -> str:
        return self.codes(name).get(spelling_key(code), code)

    def outcome(self, section: str, endpoint: Endpoint) -> str:
        if endpoint.label:
            return endpoint.label
        names = listed(endpoint.outcome)
        if section in self.on_file.outcomes and not labels_of(self.keys, names[0]).label:
            return self.on_file.outcomes[section]
        change = (
            f", change from {self.column(endpoint.change_from)}" if endpoint.change_from else ""
        )
        return " or ".join(map(self.column, names)) + change

    def strata(self, factors: Iterable[Covariate]) -> dict[str, str]:
        """For each factor and level as an estimator writes them, such as "site 2"."""
        return {
            f"{factor.name} {level}": f"{self.column(factor.name)}: {self.code(factor.name, level)}"
            for factor in factors
            for level in factor.levels or ()
        }


def file_stem(name: str, names: Iterable[str]) -> str:
    """For the file of a table: the user's name if it is a plain one, and else its place."""
    return name if re.fullmatch(r"[a-z0-9][a-z0-9_-]*", name) else f"_{[*names].index(name) + 1}"
