# The papers' simulated trials as parts of plans. `scenario` has no effect; `effect` is laid over it.
ordinal: &ordinal  # Tsiatis and Davidian, Scenario 1
  design:
    sample_size: 602
    power: 0.8
    looks: {at: [150, 195, 240, 285], final: 330}
  primary:
    estimand: odds-ratio
    method: aipw
    outcome: y
    categories: [1, 2, 3, 4, 5, 6]
    known_at: known_at
    follow_up: 90
    benefit: lower
    effect: 1.5
    baseline: [x]
    time_varying: [discharged, days_out]
  scenario: &hospital
    accrual: {over: 240}
    primary:
      model: hospital
      probabilities: [0.12, 0.23, 0.17, 0.10, 0.05, 0.33]
      home: 3
      early: [0, 30]
      treated_early: [20, 50]
      covariate: x
      time_varying: [discharged, days_out]
  effect: {primary: {effect: 1.5}}
binary:  # Scenario 2: an odds ratio of 1.5 takes the risk from 0.33 to 0.2472
  design:
    sample_size: 900
    looks: {at: [150, 195, 240, 285], final: 330}
  primary:
    estimand: risk-ratio
    method: aipw
    outcome: y
    known_at: known_at
    follow_up: 90
    benefit: lower
    effect: 0.749064
    baseline: [x]
    time_varying: [discharged, days_out]
  scenario: *hospital
  effect: {primary: {effect: 0.749064}}
continuous:  # Scenario 3
  design:
    sample_size: 300
    looks: {at: [104, 130, 156, 182], final: 208}
  primary:
    estimand: mean-difference
    method: aipw
    outcome: y
    follow_up: 52
    benefit: higher
    effect: 6.24
    baseline: [x]
    time_varying: [latest]
  scenario:
    accrual: {over: 156}
    primary:
      model: mixed
      mean: [65, 60, 55, 49]
      probabilities: [0.4, 0.3, 0.2, 0.1]
      slope: -0.3
      random_effects: [80, -0.5, 0.08]
      sd: 4.5
      at: [4, 12, 24]
      covariate: x
      time_varying: [latest]
  effect: {primary: {effect: 6.24}}
survival:  # Hattori and Uno, data 1a and 2a. They have no calendar: the accrual and looks are ours.
  design:
    sample_size: 500
    power: 0.8
    looks: {at: [7, 9, 11, 13]}
  primary:
    estimand: rmst-difference
    method: kaplan-meier
    outcome: time
    event: event
    follow_up: 5
    benefit: higher
    effect: 0.51424
    baseline: [v1, v2]
  scenario:
    accrual: {over: 12}
    dropout: {over: 8}
    baseline: {v1: {sd: 1.414214}, v2: {sd: 1.414214}}
    primary:
      survival: 0.2
      correlation: {v1: -0.408248, v2: -0.408248}
  effect: {primary: {hazard_ratio: 0.7}}
# The trial data of Van Lancker, Vandebosch and Vansteelandt are not public. These two stand in for
# them, fitted to the paper's printed probabilities, powers, R-squared and timing.
baseline-only:  # section 4.1, at c = 2
  design:
    sample_size: 454
    looks: {}
  primary:
    estimand: risk-difference
    method: sequential-regression
    outcome: y
    follow_up: 420
    benefit: higher
    baseline: [z]
  scenario:
    accrual: {rate: 0.26}
    baseline: {z: {shape: 4}}
    primary:
      model: regression
      coefficients: {intercept: -0.23, z: 0.78, treated: 0.75, "treated:z": 0.34}
      effect_scale: 0
  effect: {primary: {effect_scale: 1}}
short-term:  # sections 4.2 and 4.3, where c is `effect_scale`
  design:
    sample_size: 638
    looks: {at: [908]}
  primary:
    estimand: risk-difference
    method: sequential-regression
    outcome: y
    follow_up: 420
    benefit: higher
    effect: 0.128
    baseline: [z]
    short_term: {x: 112}
  scenario:
    accrual: {rate: 0.526}
    baseline: {z: {shape: 4}}
    primary:
      model: regression
      measurements:
        x: {coefficients: {intercept: -0.40, z: -0.41}}
      coefficients:
        {intercept: -1.18, x: 2.62, z: 0.51, treated: 0.27, "treated:x": 2.31, "treated:z": 0.66}
      effect_scale: 0
  effect: {primary: {effect_scale: 1}}
rare:  # not from a paper: a rare event, whose estimate is skewed
  design:
    sample_size: 600
    looks: {}
  primary:
    estimand: risk-difference
    method: aipw
    outcome: y
    follow_up: 10
    benefit: higher
    baseline: [x]
  scenario:
    accrual: {over: 600}
    baseline: {x: {sd: 1}}
    primary: {risk: 0.1, correlation: {x: 0.4}}
  effect: {}
events:  # not from a paper: a small trial that its events drive, with three looks
  design:
    sample_size: 100
    events: 60
    looks: {events: [20, 40]}
  primary:
    estimand: hazard-ratio
    method: log-rank
    outcome: time
    event: event
    benefit: higher
  scenario:
    accrual: {over: 12}
    dropout: {risk: 0.03, by: 12}
    baseline: &strata
      site: {probabilities: {a: 0.4, b: 0.3, c: 0.2, d: 0.1}}
      stage: {risk: 0.4}
      x: {sd: 1}
      w: {shape: 2}
    primary: {median: 12}
  effect: {primary: {effect: 0.5}}
stratified:  # nor is this: eight strata that explain much of the outcome, and three looks
  design:
    sample_size: 300
    looks: {at: [130, 230], planned: [0.33, 0.67]}
    randomization: {method: permuted-blocks, strata: [site, stage], block_size: 4}
  primary:
    estimand: mean-difference
    method: completers
    outcome: y
    follow_up: 30
    benefit: higher
  scenario:
    accrual: {over: 300}
    baseline: *strata
    primary: {sd: 1, correlation: {site: 0.5, stage: 0.5, x: 0.3}}
  effect: {primary: {effect: 0.3}}
