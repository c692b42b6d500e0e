# A stroke trial with everything that a committee's report can hold. The data are simulated.
format: 1
title: Twelve weeks of a study drug after stroke (simulated data)
data:
  subjects: {file: resources/adsl.csv, id: USUBJID, entry: RANDDT}
  allocation: {file: resources/allocation.csv, arm: TRT01P, control: Placebo, treatment: Study drug}
  cut: {file: resources/cut.txt}
design:
  alpha: 0.025
  sides: 1
  power: 0.9
  sample_size: 720
  looks: {information: [0.4, 0.7], check_every: 14}
  efficacy: {family: lan-demets-obf}
  futility: {family: lan-demets-obf, binding: false}
  recruitment: {start: 2024-01-08, end: 2026-04-30}
primary:
  label: Death or dependency at day 90
  estimand: risk-difference
  method: aipw
  outcome: POOR
  follow_up: 90
  benefit: lower
  effect: -0.12
  baseline: [AGE, NIHSS]
  dropout: LOST
  last_contact: EOSDT
  missing_outcome: censor
safety:  # the columns have ADaM's names, so naming the files is enough
  events: {file: resources/adae.csv}
  labs: {file: resources/adlb.csv}
  window: 30  # days after the last dose
report:
  baseline: [AGE, SEX, NIHSS, DIABETES]
  subgroups: [AGE, SEX, DIABETES]
  cut_points: {AGE: [65, 80]}
  site: SITEID
  deviations: {file: resources/addv.csv}
  endpoints:  # described, and not tested
    walking: {label: Walking speed at day 90 in m/s, kind: continuous, outcome: WALK, follow_up: 90}
  labels:  # SAS and Dataset-JSON files bring their own
    AGE: Age in years
    NIHSS: Stroke severity (NIHSS)
    SEX: {label: Sex, codes: {F: Female, M: Male}}
    DIABETES: {label: Diabetes, codes: {N: No, Y: Yes}}
    SITEID: Site
scenarios:  # for `midcourse simulate`
  no-effect:
    baseline:
      AGE: {mean: 69, sd: 11}
      NIHSS: {mean: 10, sd: 2.5}
    dropout: {risk: 0.04, by: 90}
    primary:
      model: regression
      coefficients: {intercept: -4.7, AGE: 0.04, NIHSS: 0.16}
  design-effect:
    like: no-effect
    primary:
      coefficients: {intercept: -4.7, AGE: 0.04, NIHSS: 0.16, treated: -0.5}
