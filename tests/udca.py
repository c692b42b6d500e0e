"""Edits to the demo's plan and export."""

import pandas as pd

EXPORT = "resources/udca.csv"
FUTILE = {
    "design__futility": {"family": "fixed-z", "parameter": 2.58, "binding": True},
    "design__looks__planned": [0.5, 0.7, 0.9],
}


def edit_export(study, change):
    table = pd.read_csv(study / EXPORT)
    changed = change(table)
    (table if changed is None else changed).to_csv(study / EXPORT, index=False)


def set_cell(study, row, column, value):
    def change(table):
        table[column] = table[column].astype(object)
        table.loc[row, column] = value

    edit_export(study, change)
