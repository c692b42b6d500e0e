# An illustrative plan for the colon cancer trial: levamisole with 5-FU against levamisole alone.
# It is not the trial's own plan, and the entry times are made up: see resources/README.md.
format: 1
title: Adjuvant therapy in colon cancer (illustrative plan, made-up entry times)
data:
  subjects: {file: resources/subjects.csv, id: id, entry: made_up_entry}
  allocation: {file: resources/allocation.csv, arm: rx, control: Lev, treatment: Lev+5FU}
  cut: {file: resources/cut.txt}
  time_unit: days
design:
  alpha: 0.05
  sides: 2
  power: 0.9
  sample_size: 614  # all there are; `midcourse design` says how many the power needs
  recruitment: {start: 0, end: 3070}
  looks: {at: [2500, 3200], planned: [0.6, 0.83], final: 3800}
  efficacy: {family: lan-demets-obf}
  blinded_reestimation: {at: 2200, max_sample_size: 700}
primary:
  label: Overall survival
  estimand: rmst-difference
  method: kaplan-meier
  outcome: time
  event: event
  follow_up: 1825  # five years
  benefit: higher
  effect: 150  # days of life gained within them
  baseline: [nodes, differ, extent]
  categorical: [differ, extent]
report:
  labels:  # what the reports call columns and codes
    rx: {codes: {Lev: Levamisole, Lev+5FU: Levamisole and 5-FU}}
    nodes: Positive lymph nodes
    differ: {label: Differentiation, codes: {1: well, 2: moderate, 3: poor}}
    extent: {label: Spread, codes: {1: submucosa, 2: muscle, 3: serosa, 4: contiguous structures}}
planning:
  reference:  # the observation arm stands for earlier patients
    file: resources/colon.csv
    where: {rx: Obs}
    candidates: [nodes, differ, extent, obstruct, perfor, adhere, sex, age]
scenarios:  # for `midcourse simulate`; patients enter as design.recruitment says
  no-effect:
    baseline:
      nodes: {shape: 1, mean: 3.7, sd: 3.6}  # skewed
      differ: {probabilities: {1: 0.10, 2: 0.73, 3: 0.17}}
      extent: {probabilities: {1: 0.02, 2: 0.11, 3: 0.82, 4: 0.05}}
    primary:
      survival: 0.52  # at five years
      correlation: {nodes: -0.4, differ: -0.15, extent: -0.25}
      effect: 0
  design-effect:
    like: no-effect
    primary: {effect: 150}
