"""The words that exports use for death, seriousness, relation, action and reasons for leaving."""

import re

import numpy as np

from midcourse.keys.section import YES_NO

SERIOUS = YES_NO | {"serious": 1.0, "non-serious": 0.0, "not serious": 0.0}
RELATED = (
    YES_NO
    | dict.fromkeys(("unknown", "not assessable", "not assessed"), np.nan)
    | dict.fromkeys(
        (
            *("possible", "probable", "definite", "certain", "likely", "very likely", "related"),
            *("possibly", "probably", "definitely", "suspected", "reasonable possibility"),
            *("possibly related", "probably related", "definitely related", "likely related"),
        ),
        1.0,
    )
    | dict.fromkeys(
        (
            *("none", "remote", "unlikely", "doubtful", "unrelated", "not related"),
            *("unlikely related", "probably not related", "not suspected", "not applicable"),
            "no reasonable possibility",
        ),
        0.0,
    )
)
WITHDRAWN = dict.fromkeys(
    (
        f"{what}{how}{done}"
        for what in ("", "drug ", "study drug ", "treatment ", "study treatment ")
        for how in ("", "permanently ")
        for done in ("withdrawn", "withdrawal", "discontinued", "discontinuation", "stopped")
    ),
    1.0,
) | dict.fromkeys(
    (
        *("none", "no action", "no action taken", "no change", "not applicable", "unknown"),
        *("dose not changed", "dose reduced", "dose rate reduced", "dose increased", "reduced"),
        *("drug interrupted", "dose interrupted", "interrupted", "dose delayed", "continued"),
    ),
    0.0,
)
ONGOING = re.compile("ongoing|on.?(study|treatment)|active|continuing|in follow.?up")
ALIVE = re.compile("alive|living|not (dead|deceased)|survived|unknown|not known|missing|u|unk")
NO_EVENT = re.compile("none|nil|no( adverse)? events?|no aes?")
_DEATH = re.compile(
    r"\b(fatal(ity)?|lethal|death|died|dead|deceased)\b"
    r"|\b(subject|patient|pt\.?|participant|infant|baby|neonate|child) (has )?expired\b"
    r"|^expired($| ?[^\w ]| (at|in|on|of|due|from|after) )"
)
_ONLY_MENTIONED = re.compile(
    r"\b(non.?|not |no |other than |except |excluding |"
    r"(time of|at|until) (the )?(\w+'s )?|when (\w+ ){1,2})"
    r"(fatal|lethal|death|died|dead|deceased)"
)
# The words in an arm's label that do not tell one treatment from another.
COMMON_IN_ARMS = re.compile(
    "arm|group|study|trial|drug|medication|treatment|therapy|product|dose|low|high|mid|standard"
    "|usual|best|care|new|test|daily|weekly|once|twice|oral|plus|with|without|and|the|only|alone"
    "|not|non|per|for|day|days|week|weeks|early|late|long|short|matching|assigned|treated"
)
_WHO = "(the )?(subject|patient|participant|parent|guardian|parent/guardian)('s)?"
_STUDY = "( the)?( study| trial| protocol| follow.?up| treatment)?"
# Whole phrases, so that any other reason stays closed.
_ADMINISTRATIVE = re.compile(
    f"(study |trial )?completed?{_STUDY}( (as )?(per protocol|planned))?|completion"
    "|lost( to follow.?up)?|loss to follow.?up|ltfu"
    f"|({_WHO} )?(withdrew|withdrawn|withdrawal)( of)?( informed)? consent|consent withdra(wn|wal)"
    f"|withdraw(al|n) by {_WHO}|{_WHO} (decision|request|choice|withdrew|withdrawal|moved)"
    "|protocol (violation|deviation)|(study |site |trial )?(terminated|closed)( by sponsor)?"
    "|sponsor('s)? (decision|request)|moved( away)?|relocat(ed|ion)|screen(ing)? failure|ineligible"
    "|randomi[sz]ed (by mistake|in error)|technical problems|administrative( reasons?)?"
    "|non.?compliance( with study (drug|schedule))?"
)


def means_death(text: str) -> bool:
    """Of an outcome or a reason, in lower case."""
    return bool(_DEATH.search(_ONLY_MENTIONED.sub("", text)))


def is_administrative(reason: str) -> bool:
    return bool(_ADMINISTRATIVE.fullmatch(re.sub(r"[-_\s]+", " ", reason)))


def is_bare_code(text: str) -> bool:
    """Such as 5 or D, which says nothing of what it stands for."""
    return sum(map(str.isalpha, text)) <= 2
