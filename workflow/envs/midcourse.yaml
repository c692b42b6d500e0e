# `snakemake --lint` wants an environment for each rule. Steps run in the one that started them.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - ../..
