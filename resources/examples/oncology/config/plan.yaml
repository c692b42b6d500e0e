# Alpha is split between survival and progression, and passed on to response. The data are simulated.
format: 1
title: Survival, progression and response (simulated trial)
data:
  subjects: {file: resources/subjects.csv, id: id, entry: entry_date}
  allocation: {file: resources/allocation.csv, arm: arm, control: chemotherapy, treatment: combination}
  cut: {file: resources/cut.txt}
design:
  alpha: 0.025
  power: 0.85
  sample_size: 600
  randomization: {method: permuted-blocks, strata: [region], block_size: 4}
  looks: {by: os, events: [240, 332]}
  efficacy: {family: lan-demets-obf}
  testing: {stop_when: {all: [os]}}  # the trial goes on for survival once progression is settled
  recruitment: {start: 2023-01-09, end: 2024-07-09}
endpoints:
  os:
    label: Overall survival
    estimand: hazard-ratio
    method: log-rank
    outcome: os_days
    event: died
    benefit: higher
    effect: 0.72
    strata: [region]
  pfs:
    label: Progression-free survival
    estimand: hazard-ratio
    method: log-rank
    outcome: pfs_days
    event: progressed
    benefit: higher
    effect: 0.7
    strata: [region]
  response:
    label: Response by 6 months
    estimand: risk-difference
    method: mantel-haenszel
    outcome: responded
    follow_up: 180
    benefit: higher
    effect: 0.15
    strata: [region]
hypotheses:
  os: {weight: 0.62, events: 416, passes: {pfs: 0.99, response: 0.01}}
  pfs: {weight: 0.38, events: 465, passes: {os: 0.99, response: 0.01}, last_look: 2, planned: [0.78]}
  response: {passes: {os: 0.5, pfs: 0.5}, last_look: 1, share_at_last_look: 0.8}
planning:  # for `midcourse design`
  endpoints:
    os: {control_median: 365}  # days
    pfs: {control_median: 180}
    response: {control_risk: 0.3}
scenarios:  # for `midcourse simulate`
  no-effect:
    baseline:
      region: {probabilities: {Americas: 0.3, Asia: 0.3, Europe: 0.4}}
    endpoints:
      os: {median: 365, effect: 1}
      pfs: {median: 180, effect: 1, correlation: {os: 0.7}}
      response: {risk: 0.3, effect: 0, correlation: {os: 0.4, pfs: 0.5}}
  progression-only:
    like: no-effect
    endpoints: {pfs: {effect: 0.7}}
  design-effect:
    like: no-effect
    endpoints:
      os: {effect: 0.72}
      pfs: {median: 240, effect: 0.7, no_later_than: os}  # a death before progression is an event
      response: {effect: 0.15}
