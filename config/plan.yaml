# An illustrative monitoring plan for the UDCA trial. It is not the trial's own plan.
format: 1
title: UDCA in primary biliary cirrhosis (illustrative plan)
data:
  subjects: {file: resources/udca.csv, id: id, entry: entry_date}
  allocation: {file: resources/udca.csv, arm: arm, control: 0, treatment: 1}
  cut: {file: resources/cut.txt}  # the date up to which the export is complete
design:
  alpha: 0.025
  sides: 1
  power: 0.9
  sample_size: 170
  looks: {at: [1990-06-30, 1990-12-31, 1991-12-31], final: 1993-06-30}
  efficacy: {family: lan-demets-obf}
primary:
  label: Time to treatment failure
  estimand: rmst-difference
  method: kaplan-meier
  outcome: time
  event: event
  follow_up: 730
  benefit: higher
report:
  labels:  # what the reports call columns and codes
    arm: {codes: {0: Placebo, 1: UDCA}}
scenarios:  # for `midcourse simulate`
  no-effect:
    accrual: {start: 1988-04-21, over: 1105}  # days, as in the trial
    primary: {survival: 0.7}  # free of failure at day 730
  design-effect:
    like: no-effect
    primary: {hazard_ratio: 0.3}
