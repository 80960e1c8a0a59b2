site_name: lifedists
site_description: Bayesian lifetime analysis on PyMC
use_directory_urls: false
theme:
  name: material
  font: false
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            # The public names load lazily, so they can only be found by importing them.
            force_inspection: true
            docstring_style: null
            inherited_members: false
            show_bases: false
            show_root_heading: true
            show_source: false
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
  - forecasts.md
  - studies.md
  - plots.md
  - command-line.md
  - benchmarks.md
  - architecture.md
  - api.md
