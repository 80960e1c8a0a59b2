site_name: lifedists
site_description: Bayesian lifetime analysis on PyMC
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
hooks:
  - docs/api.py
exclude_docs: api.py
nav:
  - index.md
  - families.md
  - data.md
  - files.md
  - priors.md
  - methods.md
  - losses.md
  - notes.md
  - covariates.md
  - parts.md
  - forecasts.md
  - studies.md
  - plots.md
  - command-line.md
  - benchmarks.md
  - architecture.md
  - api.md
