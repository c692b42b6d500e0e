"""A gated hypothesis, tested once, at the look where the lead one is first rejected.

Equation and table numbers are those of Tamhane, Wu and Mehta (2012, Stat Med 31:2041). Alpha is
one-sided, and a drift is the mean of the first stage's z.
"""
