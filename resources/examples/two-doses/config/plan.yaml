# Two doses against placebo, of which the better goes on after the first look. The data are simulated.
format: 1
title: Two doses against placebo (simulated trial)
data:
  subjects: {file: resources/subjects.csv, id: id, entry: entry_date}
  allocation:
    file: resources/allocation.csv
    arm: arm
    control: placebo
    treatments: {low: 10 mg, high: 20 mg}
  cut: {file: resources/cut.txt}
design:
  alpha: 0.025
  power: 0.9
  sample_size: 540  # 180 in each arm that goes on to the end
  looks: {information: [0.35, 0.7], check_every: 14}
  efficacy: {family: lan-demets-obf}
  selection: {look: 1, keep: 1}
  recruitment: {start: 2024-02-05, end: 2026-02-05}
endpoints:
  pain:
    label: Fall in pain score by week 24
    estimand: mean-difference
    method: sequential-regression
    outcome: week24
    follow_up: 168
    benefit: higher
    effect: 0.8
    baseline: [pain_at_entry]
    short_term: {week8: 56}
    final_analysis: adjusted
hypotheses:  # without weights, the graph is Holm's
  low: {arm: low}
  high: {arm: high}
planning: {standard_deviation: 2.1}  # for `midcourse design`
scenarios:  # for `midcourse simulate`
  no-effect:
    baseline:
      pain_at_entry: {mean: 6.5, sd: 1.1}
    endpoints:
      pain:
        mean: 1.4
        sd: 2.1
        correlation: {pain_at_entry: 0.3}
        measurements:
          week8: {correlation: 0.7, mean: 1, sd: 1.8}
  design-effect:
    like: no-effect
    endpoints:
      pain: {effect_by_arm: {low: 0.4, high: 0.8}}
