"""Reading who belongs to each of the plan's populations."""

import numpy as np

from midcourse.data.export.roster import Roster
from midcourse.data.populations import population_factor
from midcourse.errors import some_of
from midcourse.plan.multiplicity import Population
from midcourse.trial import Covariate


def read_population(roster: Roster, name: str, population: Population) -> Covariate:
    """It means nothing if problems were found."""
    key, member = f"populations.{name}.where", np.zeros(len(roster.ids), np.bool_)
    if chosen := roster.own_rows().where(population.where, key):
        member[chosen.patient] = True
        for column_name in population.where:
            column = roster.table.column(column_name, key)
            if column and len(blank := np.flatnonzero(column.blank & ~member)):
                roster.files.findings.note(
                    f"{roster.table.sheet.name}: {len(blank)} patient(s) have no {column_name}, "
                    f"and count as outside the population {name} "
                    f"(ids {some_of(roster.ids[each] for each in blank)})."
                )
    return population_factor(name, member)
