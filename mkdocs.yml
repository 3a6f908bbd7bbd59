# pip install -e ".[docs]" && mkdocs build --strict
site_name: jaxhl
site_description: Fitting lifetime distributions, on JAX
use_directory_urls: false  # so that the pages also open as files; search needs `mkdocs serve`

nav:
  - Home: index.md
  - Tutorials:
      - tutorial.md
      - fleet.md
      - trial.md
  - Guide:
      - Models:
          - catalogue.md
          - distributions.md
          - combined-models.md
          - new-model.md
      - Data:
          - files.md
          - censoring.md
      - Analysis:
          - fitting.md
          - statuses.md
          - intervals.md
          - inference.md
          - regression.md
          - groups.md
          - likelihoods.md
          - recipes.md
          - bayes.md
          - numpyro.md
          - simulation.md
      - Output:
          - report.md
          - plots-and-tables.md
          - latex.md
      - Running:
          - command-line.md
          - jax-process.md
          - limits.md
      - glossary.md
  - API:
      - Overview: reference.md
      - api/distribution.md
      - api/models.md
      - api/families.md
      - api/new-models.md
      - api/data.md
      - api/fitting.md
      - api/inference.md
      - api/regression.md
      - api/fleets.md
      - api/bayes.md
      - api/simulation.md
      - api/plots.md
      - api/reports.md
      - api/runtime.md
  - Evidence:
      - speed.md
      - paper-fits.md
      - paper-studies.md
      - papers.md
  - Source:
      - architecture.md
      - trace.md

exclude_docs: |
  /*.py
  __pycache__/

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features:
    - content.code.copy
    - navigation.sections
    - navigation.tabs
    - search.highlight
    - toc.follow
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
extra_css:
  - theme/extra.css

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

hooks:
  - docs/site_hooks.py
watch:
  - README.md
  - jaxhl

plugins:
  - search:
      separator: '[\s\-,:!=\[\]()"`/]+|\.(?!\d)'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/site_hooks.py]
            docstring_options:
              warn_missing_types: false
            docstring_section_style: list
            filters: ["!^_", "!^chain$"]
            inherited_members: true
            line_length: 88
            members_order: alphabetical
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_root_heading: true
            show_source: false
