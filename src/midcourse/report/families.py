"""The families of boundaries, in words and with their citations."""

from midcourse.report.numbers import exact
from midcourse.sequential.families import parameter_of

_FAMILIES = {
    "lan-demets-obf": "O'Brien-Fleming-type spending (Lan and DeMets 1983)",
    "lan-demets-pocock": "Pocock-type spending (Lan and DeMets 1983)",
    "kim-demets": "power-family spending with exponent {} (Kim and DeMets 1987)",
    "hwang-shih-decani": "spending with gamma {} (Hwang, Shih and De Cani 1990)",
    "obrien-fleming": "the classical O'Brien-Fleming boundary (O'Brien and Fleming 1979)",
    "pocock": "the classical Pocock boundary (Pocock 1977)",
    "wang-tsiatis": "a boundary with Delta {} (Wang and Tsiatis 1987)",
    "haybittle-peto": "a fixed interim z of {} (Haybittle 1971)",
    "stated": "the values that the plan states",
    "none": "a single test at the final analysis, with no early stop for efficacy",
    "fixed-z": "a fixed z of {}",
    "conditional-power": "a conditional power of {}",
}


def family_in_words(family: str, parameter: float | None) -> str:
    text = _FAMILIES[family]
    return text.format(exact(parameter_of(family, parameter))) if "{}" in text else text
