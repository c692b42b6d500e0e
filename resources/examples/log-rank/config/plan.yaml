# An illustrative, event-driven plan for the UDCA trial. It is not the trial's own plan.
format: 1
title: UDCA in primary biliary cirrhosis (illustrative log-rank plan)
data:
  subjects: {file: resources/subjects.csv, id: id, entry: entry_date}
  allocation: {file: resources/allocation.csv, arm: arm, control: placebo, treatment: UDCA}
  cut: {file: resources/cut.txt}
design:
  alpha: 0.025
  sides: 1
  power: 0.9
  sample_size: 170
  events: 68  # at the final look
  looks: {events: [34, 51], final: 1993-06-30}  # the date ends the trial if the events do not
  efficacy: {family: lan-demets-obf}
  recruitment: {start: 1988-04-21, end: 1991-05-01}
primary:
  label: Time to treatment failure
  estimand: hazard-ratio
  method: log-rank
  outcome: time
  event: event
  benefit: higher  # long times are good
  effect: 0.45
  strata: [stage]
  landmarks: [365, 730, 1095]
  # baseline: [bili]  # would make it the covariate-adjusted log-rank test
report:
  labels:  # what the reports call columns and codes
    stage: Stage of disease
planning:  # for `midcourse design`
  control_median: 1100  # days
  dropout_hazard: 0.0001  # a day
scenarios:  # for `midcourse simulate`
  no-effect:
    baseline:
      stage: {probabilities: {0: 0.3, 1: 0.7}}
    dropout: {risk: 0.035, by: 365}
    primary:
      median: 1500  # days, at stage 0
      relative_hazards: {stage=1: 1.6}
      effect: 1
  design-effect:
    like: no-effect
    primary: {effect: 0.45}
  delayed-effect:
    like: design-effect
    primary: {delay: 180}
