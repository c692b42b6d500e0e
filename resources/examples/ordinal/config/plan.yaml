# Scenario 1 of Tsiatis and Davidian (2022): patients in hospital, whose status at day 90 has six
# levels. A death is known at once and the other levels only at day 90. The data are simulated.
format: 1
title: Status at day 90 after admission (simulated data)
data:
  subjects: {file: resources/subjects.csv, id: id, entry: entry}
  allocation: {file: resources/allocation.csv, arm: arm, control: placebo, treatment: active}
  visits: {file: resources/visits.csv, time: day}  # one row for each change of state
  cut: {file: resources/cut.txt}  # the day up to which the export is complete
  time_unit: days
design:
  alpha: 0.025
  sides: 1
  power: 0.8
  sample_size: 602
  looks: {at: [150, 195, 240, 285], final: 330}
  efficacy: {family: lan-demets-obf}
primary:
  label: Status at day 90
  estimand: odds-ratio
  method: aipw  # also uses the patients whose status is still pending
  outcome: status
  categories: [home early, home midway, home late, in hospital, in intensive care, dead]
  known_at: known_at
  follow_up: 90
  benefit: lower
  effect: 1.5  # the odds of a lower category, active against placebo
  baseline: [severity]
  time_varying: [discharged, days_out]
report:
  labels:  # what the reports call columns and codes
    severity: Severity at admission
    discharged: Discharged
    days_out: Days out of hospital
scenarios:  # for `midcourse simulate`
  no-effect:
    accrual: {over: 240}
    primary:
      model: hospital
      probabilities: [0.12, 0.23, 0.17, 0.10, 0.05, 0.33]  # under placebo
      home: 3  # the three lowest categories are discharged
      early: [0, 30]  # when deaths occur
      treated_early: [20, 50]
      covariate: severity
      time_varying: [discharged, days_out]
      effect: 1
  design-effect:
    like: no-effect
    primary: {effect: 1.5}
