site_name: lifedists
site_description: Bayesian lifetime analysis on PyMC
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.tabs, navigation.footer, toc.integrate, content.code.copy]
extra_css: [style.css]
extra:
  generator: false
validation:
  omitted_files: warn
  anchors: warn
hooks:
  - docs/hooks/examples.py
  - docs/hooks/notebooks.py
  - docs/hooks/formulas.py
exclude_docs: hooks/
markdown_extensions:
  - attr_list
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/hooks/docstrings.py]
            docstring_style: null
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 100
            show_bases: false
            show_overloads: false
            show_root_heading: true
            show_source: false
nav:
  - Start:
      - index.md
      - install.md
      - tutorial.md
      - gallery.md
      - translating.md
  - How to:
      - how-to/choose-a-family.md
      - how-to/state-a-prior.md
      - how-to/bound-a-life.md
      - how-to/trust-a-method.md
      - how-to/simulation-table.md
      - how-to/teach.md
      - how-to/any-pymc-model.md
  - Course:
      - course.md
      - 1. From a file to a decision: notebooks/01-workflow.md
      - 2. Sampled against approximated: notebooks/02-sampled-and-approximated.md
      - 3. Inside the approximations: notebooks/03-inside-the-approximations.md
      - 4. Choosing a loss: notebooks/04-choosing-a-loss.md
      - 5. A bent probability plot: notebooks/05-a-bent-probability-plot.md
      - 6. Failure modes and suppliers: notebooks/06-failure-modes-and-suppliers.md
      - 7. Accelerated tests and forecasts: notebooks/07-accelerated-tests-and-forecasts.md
      - 8. Step stress and batches: notebooks/08-step-stress-and-batches.md
      - 9. Your own family: notebooks/09-your-own-family.md
      - 10. A new paper: notebooks/10-a-new-paper.md
      - 11. From returns to a decision: notebooks/11-from-returns-to-a-decision.md
      - 12. The whole workflow: notebooks/12-the-whole-workflow.md
      - 13. From wear to a life: notebooks/13-from-wear-to-life.md
      - 14. From a fatigue test to a system: notebooks/14-from-fatigue-to-a-system.md
  - Theory and papers:
      - theory.md
      - papers.md
      - Sayed et al.: notebooks/papers/sayed-birnbaum-saunders.md
      - Kim: notebooks/papers/kim-burr.md
      - Guure et al.: notebooks/papers/guure-weibull.md
      - Panaitescu et al.: notebooks/papers/panaitescu-records.md
      - Rastogi and Oguntunde: notebooks/papers/rastogi-kumaraswamy.md
  - Guide:
      - data.md
      - files.md
      - families.md
      - priors.md
      - quantities.md
      - methods.md
      - rival-estimators.md
      - goodness-of-fit.md
      - losses.md
      - notes.md
      - covariates.md
      - parts.md
      - dependent-causes.md
      - histories.md
      - degradation.md
      - arviz.md
      - checking.md
      - calibration.md
      - averaging.md
      - systems.md
      - updating.md
      - forecasts.md
      - decisions.md
      - accelerated-tests.md
      - optimal-plans.md
      - fleets.md
      - reports.md
      - saving.md
      - studies.md
      - plots.md
      - command-line.md
      - limits.md
  - API:
      - api/model.md
      - api/data.md
      - api/families.md
      - api/priors.md
      - api/results.md
      - api/losses.md
      - api/decisions.md
      - api/studies.md
      - api/plots.md
      - api/estimators.md
  - Project:
      - benchmarks.md
      - architecture.md
