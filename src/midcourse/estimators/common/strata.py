"""Stratification factors, crossed into strata."""

from collections.abc import Sequence

import numpy as np

from midcourse.trial import FollowUp, Ints


def crossed(data: FollowUp, names: Sequence[str]) -> Ints:
    """Each patient's stratum, numbered from 0 without gaps. With no names there is one."""
    codes = np.zeros(len(data.time), np.int64)
    if not names:
        return codes
    for place, factor in enumerate(each for each in data.strata if each.name in names):
        codes = codes * len(factor.levels or ()) + factor.values.astype(np.int64)
        if place and len(codes):  # a cut has no empty level of one factor
            codes = np.unique(codes, return_inverse=True)[1]
    return codes


def stratum_labels(data: FollowUp, names: Sequence[str], codes: Ints) -> list[str]:
    """For each stratum of `crossed`, such as "site A, stage 2"."""
    factors = [each for each in data.strata if each.name in names]
    rows = np.unique(codes, return_index=True)[1].tolist()
    return [
        ", ".join(f"{f.name} {(f.levels or ())[int(f.values[row])]}" for f in factors) or "all"
        for row in rows
    ]
