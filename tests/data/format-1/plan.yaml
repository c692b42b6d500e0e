format: 1
title: Function score at week 52 (simulated data)
data:
  subjects:
    file: resources/subjects.csv
    id: id
    entry: entry
  allocation:
    file: resources/allocation.csv
    arm: arm
    control: placebo
    treatment: active
  visits:
    file: resources/visits.csv
    time: week
  cut:
    file: resources/cut.txt
  time_unit: weeks
design:
  alpha: 0.025
  sides: 1
  power: 0.9
  sample_size: 280
  looks:
    at:
    - 104
    - 130
    planned:
    - 0.4
    - 0.6
    final: 208
  efficacy:
    family: lan-demets-obf
  gatekeeping:
    procedure: level-alpha
    efficacy:
      family: lan-demets-pocock
  futility:
    family: lan-demets-obf
  reestimation:
    rule: conditional-power
    effect: observed
    max_sample_size: 300
    look: 1
  blinded_reestimation:
    at: 90
    max_sample_size: 290
primary:
  label: Function score at week 52
  estimand: mean-difference
  method: aipw
  outcome: score_52
  follow_up: 52
  benefit: higher
  effect: 6.24
  baseline:
  - score_0
  time_varying:
  - score
secondary:
  label: Quality of life at week 52
  estimand: mean-difference
  method: aipw
  outcome: quality_52
  follow_up: 52
  benefit: higher
  baseline:
  - score_0
  time_varying:
  - score
