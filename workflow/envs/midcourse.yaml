# For sites that require conda environments: Midcourse from this checkout. Nothing else uses it.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - ../..
