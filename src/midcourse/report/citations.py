"""The works that reports cite."""

from collections import ChainMap

from midcourse.estimators.registry import ESTIMATORS

_REFERENCES = {
    "Bretz and others 2009": "Statistics in Medicine 28:586",
    "Cui, Hung and Wang 1999": "Biometrics 55:853",
    "Gao, Liu and Mehta 2013": "Statistics in Medicine 32:3991",
    "Gart and Nam 1988": "Biometrics 44:323",
    "Gao, Ware and Mehta 2008": "Journal of Biopharmaceutical Statistics 18:1184",
    "Hall 1992": "Journal of the Royal Statistical Society B 54:221",
    "Haybittle 1971": "British Journal of Radiology 44:793",
    "Hwang, Shih and De Cani 1990": "Statistics in Medicine 9:1439",
    "Jennison and Turnbull 1989": "Journal of the Royal Statistical Society B 51:305",
    "Kim and DeMets 1987": "Biometrika 74:149",
    "Lan and DeMets 1983": "Biometrika 70:659",
    "Lehmacher and Wassmer 1999": "Biometrics 55:1286",
    "Maurer and Bretz 2013": "Statistics in Biopharmaceutical Research 5:311",
    "McCullagh 1980": "Journal of the Royal Statistical Society B 42:109",
    "Miettinen and Nurminen 1985": "Statistics in Medicine 4:213",
    "O'Brien and Fleming 1979": "Biometrics 35:549",
    "Pocock 1977": "Biometrika 64:191",
    "Satterthwaite 1946": "Biometrics Bulletin 2:110",
    "Tamhane, Wu and Mehta 2012": "Statistics in Medicine 31:2027 and 31:2041",
    "Tsiatis, Rosner and Mehta 1984": "Biometrics 40:797",
    "Van Lancker, Betz and Rosenblum 2025": "Biometrics 81(1), doi:10.1093/biomtc/ujaf020",
    "Wang and others 2023": "Journal of the American Statistical Association 118:1152",
    "Wang and Tsiatis 1987": "Biometrics 43:193",
    "Whitehead 1992": "Controlled Clinical Trials 13:106",
}


def references_in(text: str) -> list[str]:
    """The full form of each citation, in order."""
    known = ChainMap(_REFERENCES, *({**each.references} for each in ESTIMATORS.values()))
    return [f"{name}: {known[name]}." for name in sorted(known) if name in text]
