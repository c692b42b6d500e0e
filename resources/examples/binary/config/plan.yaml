# After Van Lancker, Vandebosch and Vansteelandt (2019): response at week 60, foretold by response
# at week 16. One look, timed while blind, may stop for futility or change the size.
# The data are simulated.
format: 1
title: Response at week 60, with an early response at week 16 (simulated data)
data:
  subjects: {file: resources/subjects.csv, id: id, entry: entry}
  allocation: {file: resources/allocation.csv, arm: arm, control: placebo, treatment: active}
  cut: {file: resources/cut.txt}  # the day up to which the export is complete
  time_unit: days
design:
  alpha: 0.025
  sides: 1
  power: 0.9
  sample_size: 638
  looks:
    information: [0.5]  # due when the blinded information fraction reaches a half
    check_every: 14  # days between the blinded checks of a replay or a simulation
  efficacy: {family: none}  # no early stop for efficacy
  futility: {family: lan-demets-obf, binding: false, inflate: false}
  reestimation: {rule: conditional-power, effect: observed, max_sample_size: 1276}
primary:
  label: Response at week 60
  estimand: risk-difference
  method: sequential-regression
  outcome: response
  follow_up: 420
  benefit: higher
  effect: 0.128  # from 47.2% to 60%
  baseline: [marker]
  short_term: {early_response: 112}  # the column, and the day on which it is due
report:
  labels:  # what the reports call columns and codes
    marker: Baseline marker
    early_response: Response at week 16
scenarios:  # for `midcourse simulate`
  design-effect:
    accrual: {rate: 0.526}  # patients a day
    baseline:
      marker: {shape: 4, mean: 0, sd: 1}  # a skewed, gamma variable
    primary:
      model: regression  # logistic
      measurements:
        early_response: {coefficients: {intercept: -0.40, marker: -0.41}}
      coefficients:
        intercept: -1.18
        early_response: 2.62
        marker: 0.51
        treated: 0.27
        treated:early_response: 2.31
        treated:marker: 0.66
  no-effect:
    like: design-effect
    primary: {effect_scale: 0}  # multiplies the three terms with `treated`
  no-effect-futility-ignored:  # the rule does not bind, so the error must hold without it
    like: no-effect
    ignore_futility: true
