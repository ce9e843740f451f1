site_name: riskopt
site_description: Portfolio optimisation with checked answers
strict: true
# Links then work from a folder, with no server.
use_directory_urls: false

theme:
  name: material
  font: false # web fonts would be outside requests
  # With the contents in the left column, a line of code has room for 100 characters.
  features: [content.code.copy, navigation.sections, navigation.footer, toc.integrate]
extra_css: [style.css]

exclude_docs: |
  *.py
  __pycache__

nav:
  - Start:
      - Overview: index.md
      - start.md
      - install.md
  - Guides:
      - guides/mandate.md
      - guides/long-short.md
      - guides/plan.md
      - guides/taxable.md
      - guides/pension.md
      - guides/diversification.md
      - guides/backtest.md
      - guides/race.md
  - Reference:
      - Models:
          - modelling.md
          - recipes.md
          - catalogue.md
          - factor-models.md
          - plans.md
          - taxes.md
          - allocation.md
          - diversification.md
          - estimation-risk.md
          - hierarchical.md
          - views.md
      - Data and results:
          - data.md
          - backtests.md
          - explaining.md
          - attribution.md
          - reports.md
      - Solving:
          - solvers.md
          - prepared.md
          - outside-solvers.md
          - bench.md
      - command-line.md
      - limits.md
      - api.md
  - Algorithms:
      - algorithms.md
      - trees.md
      - proofs.md
      - architecture.md
  - Evidence:
      - benchmarks.md
      - papers.md
      - lassance.md
      - bouamara.md
      - flint.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
              warn_unknown_params: false
            heading_level: 3
            show_root_toc_entry: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            filters:
              - "!^_"
