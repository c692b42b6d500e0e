# A depression score at four visits, analysed by a mixed model. The data are simulated.
format: 1
title: Depression score at week 8 (simulated trial)
data:
  subjects: {file: resources/subjects.csv, id: id, entry: entry_date}
  allocation: {file: resources/allocation.csv, arm: arm, control: placebo, treatment: active}
  cut: {file: resources/cut.txt}
design:
  alpha: 0.025
  power: 0.9
  sample_size: 300
  looks: {information: [0.35, 0.65], check_every: 7}
  efficacy: {family: lan-demets-obf}
  recruitment: {start: 2025-01-06, end: 2025-11-03}
primary:
  label: Depression score at week 8
  estimand: mean-difference
  method: mmrm
  covariance: by-arm  # or common, which is biased if the arms' differ and patients drop out
  outcome: week8
  follow_up: 56
  short_term: {week2: 14, week4: 28, week6: 42}  # the earlier visits, and their days
  baseline: [week0]
  by_visit: [week0]
  benefit: lower
  effect: -3
  dropout: withdrew
  last_contact: last_day
report:
  labels:  # what the reports call columns and codes
    week0: Depression score at entry
    week2: Week 2
    week4: Week 4
    week6: Week 6
planning:  # for `midcourse design`
  standard_deviation: 8
  variance_explained: 0.2
  visit_correlation: 0.55
  loss_to_follow_up: 0.2
scenarios:  # for `midcourse simulate`
  no-effect:
    dropout: {risk: 0.18, per_sd: 1.8}  # those who do badly are likelier to leave
    primary:
      model: mixed  # a random intercept and slope for each patient
      mean: 30
      slope: -0.18
      random_effects: [16, 0.05, 0.01]  # intercepts' variance, covariance, slopes' variance
      sd: 3
      at: [14, 28, 42]
      covariate: week0
      effect: 0
  unequal-covariances:
    like: no-effect
    primary: {effect_sd: 8}  # treatment helps some and harms others
  design-effect:
    like: no-effect
    primary: {effect: -3}
