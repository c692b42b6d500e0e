# The survival trial that simulation_speed.py also gives to rpact.
format: 1
title: Log-rank
data:
  subjects: {file: subjects.csv, id: id, entry: entry}
  allocation: {file: arms.csv, arm: arm, control: "0", treatment: "1"}
  time_unit: months
primary: {estimand: hazard-ratio, method: log-rank, outcome: time, event: event, benefit: higher}
design:
  alpha: 0.025
  sample_size: 600
  events: 350
  looks: {events: [70, 140, 210, 280]}
  efficacy: {family: lan-demets-obf}
scenarios:
  no-effect:
    accrual: {over: 24}
    primary: {hazard: 0.05}
