# The manual as a site that needs neither a server nor a network: `python3 run.py site`.
site_name: Midcourse
site_description: Interim analyses of randomized trials, from the data export to the DMC report
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: |
  *.py
  __pycache__/
theme:
  name: material
  font: false
  palette: {primary: blue grey, accent: indigo}
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra:
  polyfills: [theme/iframe-worker.js]  # else the offline plugin fetches one from the network
extra_css: [theme/site.css]
plugins: [search, offline]
hooks: [docs/theme/typeset.py]
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - toc: {permalink: true}
nav:
  - Overview: index.md
  - Tutorials:
      - A survival trial from ADaM: tutorial-survival.md
      - Pending outcomes and re-estimation: tutorial-reestimation.md
      - Several hypotheses: tutorial-hypotheses.md
      - Your own trial: first-trial.md
  - Finding your way:
      - Choosing a method: choosing.md
      - Glossary: glossary.md
      - From rpact, gsDesign or SAS: other-software.md
      - Plan keys: plan.md
  - Planning:
      - Sample size and power: design.md
      - Simulation: simulation.md
      - Simulation on a cluster: clusters.md
  - Data:
      - Data files: data.md
      - File formats: formats.md
      - Export checks: export-checks.md
  - Monitoring:
      - Scheduling and blinding: scheduling.md
      - Reports: reports.md
      - Safety: safety.md
      - Results and the Python API: results.md
  - Methods:
      - Survival trials: survival.md
      - Stratification: stratification.md
      - Repeated measures: repeated-measures.md
      - Recurrent events: rates.md
      - Several hypotheses: multiplicity.md
      - Estimators: methods-estimators.md
      - Sequential methods: methods-sequential.md
      - Rules of our own: own-rules.md
  - Quality assurance:
      - Analysis plan and qualification: quality.md
      - The audit trail: audit.md
      - Validation: validation.md
      - Benchmarks: benchmarks.md
  - Maintaining:
      - Where it runs: installation.md
      - Upgrading: upgrading.md
      - Architecture: architecture.md
