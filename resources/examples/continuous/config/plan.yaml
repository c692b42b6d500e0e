# After Scenario 3 of Tsiatis and Davidian (2022): a score that declines over a year and is measured
# along the way. A secondary endpoint is tested only if the primary is rejected.
# The data are simulated.
format: 1
title: Function score at week 52, then quality of life (simulated data)
data:
  subjects: {file: resources/subjects.csv, id: id, entry: entry}
  allocation: {file: resources/allocation.csv, arm: arm, control: placebo, treatment: active}
  visits: {file: resources/visits.csv, time: week}  # one row a visit
  cut: {file: resources/cut.txt}  # the week up to which the export is complete
  time_unit: weeks
design:
  alpha: 0.025
  sides: 1
  power: 0.9
  sample_size: 300
  looks: {at: [104, 130, 156, 182], final: 208}
  efficacy: {family: lan-demets-obf}
  gatekeeping: {procedure: level-alpha, efficacy: {family: lan-demets-pocock}}
primary:
  label: Function score at week 52
  estimand: mean-difference
  method: aipw  # also uses the latest score of those who have not reached week 52
  outcome: score_52
  follow_up: 52
  benefit: higher
  effect: 6.24
  baseline: [score_0]
  time_varying: [score]
secondary:
  label: Quality of life at week 52
  estimand: mean-difference
  method: aipw
  outcome: quality_52
  follow_up: 52
  benefit: higher
  baseline: [score_0]
  time_varying: [score]
report:
  labels:  # what the reports call columns and codes
    score_0: Function score at baseline
    score: Function score
scenarios:  # for `midcourse simulate`
  no-effect:
    accrual: {over: 156}
    primary:
      model: mixed  # a random intercept and slope for each patient
      mean: [65, 60, 55, 49]  # at entry, in four unobserved classes
      probabilities: [0.4, 0.3, 0.2, 0.1]
      slope: -0.3
      random_effects: [80, -0.5, 0.08]  # intercepts' variance, covariance, slopes' variance
      sd: 4.5
      at: [4, 12, 24]
      covariate: score_0
      time_varying: [score]
      effect: 0
    secondary: {mean: 50, sd: 10, correlation: {primary: 0.6}, effect: 0}
  design-effect:
    like: no-effect
    primary: {effect: 6.24}
    secondary: {effect: 4}
  primary-effect-only:  # where the familywise error is at stake
    like: design-effect
    secondary: {effect: 0}
