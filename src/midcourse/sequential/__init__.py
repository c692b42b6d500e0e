"""Group sequential statistics: numbers in, numbers out. Import the module you need.

Throughout, a positive z favours treatment, information is in units of the planned maximum unless
said otherwise, and the drift is the mean of z at information 1. A look that does not test efficacy
has the bound +inf, and one that does not test futility -inf. Planned looks are counted from 1.
"""
