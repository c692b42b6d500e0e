# An illustrative plan for the rhDNase trial. It is not the trial's own plan.
format: 1
title: rhDNase in cystic fibrosis (illustrative plan for the rate of exacerbations)
data:
  subjects: {file: resources/subjects.csv, id: id, entry: entry_date}
  allocation: {file: resources/allocation.csv, arm: arm, control: placebo, treatment: rhDNase}
  cut: {file: resources/cut.txt}
design:
  alpha: 0.025
  power: 0.8
  sample_size: 647
  looks: {at: [1992-05-15, 1992-07-01], planned: [0.45, 0.75]}
  efficacy: {family: lan-demets-obf}
  recruitment: {start: 1991-12-31, end: 1992-03-31}
primary:
  label: Exacerbations
  estimand: rate-ratio
  method: negative-binomial
  file: resources/exacerbations.csv  # a row for each event
  outcome: start_date
  last_contact: last_seen  # in subjects.csv; it ends the exposure
  censored_before_cut: lost  # whoever was last seen before the cut has left
  follow_up: 168
  benefit: lower  # few events are good
  effect: 0.7
  baseline: [fev]
report:
  labels:  # what the reports call columns and codes
    fev: Forced expiratory volume at entry (% of predicted)
planning:  # for `midcourse design`
  control_rate: {events: 1.4, per: 365.25}
  dispersion: 0.6
  loss_to_follow_up: 0.04
scenarios:  # for `midcourse simulate`
  no-effect:
    baseline:
      fev: {mean: 61, sd: 26}
    dropout: {risk: 0.04}
    primary:
      rate: {events: 1.4, per: 365.25}
      dispersion: 0.7
      correlation: {fev: -0.5}
      effect: 1
  design-effect:
    like: no-effect
    primary: {effect: 0.7}
