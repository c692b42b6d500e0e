# An event-driven survival trial, read from ADaM tables. The data are simulated.
format: 1
title: Overall survival in advanced lung cancer (simulated data)
data:
  subjects: {file: resources/adsl.csv, id: USUBJID, entry: RANDDT, where: {ITTFL: Y}}
  allocation: {file: resources/allocation.csv, arm: TRT01P, control: Placebo, treatment: Study drug}
  cut: {file: resources/cut.txt}
design:
  alpha: 0.025
  power: 0.9
  sample_size: 520
  events: 360
  looks: {events: [180, 270]}
  efficacy: {family: lan-demets-obf}
  futility: {family: lan-demets-obf, binding: false}
  randomization: {method: permuted-blocks, strata: [ECOG], block_size: 4}
  recruitment: {start: 2022-03-01, end: 2023-08-23}
primary:
  label: Overall survival
  file: resources/adtte.csv
  where: {PARAMCD: OS}
  estimand: hazard-ratio
  method: log-rank
  outcome: ADT
  censored: CNSR
  benefit: higher
  effect: 0.7
  strata: [ECOG]
planning:
  control_median: 365
safety:
  events: {file: resources/adae.csv}
  window: 30
report:
  baseline: [AGE, SEX, ECOG]
  subgroups: [SEX, ECOG]
  site: SITEID
scenarios:  # for `midcourse simulate`
  no-effect:
    baseline:
      ECOG: {probabilities: {0: 0.4, 1: 0.6}}
    primary: {median: 365, effect: 1}
  design-effect:
    like: no-effect
    primary: {effect: 0.7}
