site_name: riskopt
site_description: Portfolio optimisation with checked answers
strict: true
# Links then work from a folder, with no server.
use_directory_urls: false

theme:
  name: material
  font: false # web fonts would be outside requests
  features: [content.code.copy, navigation.sections]

nav:
  - Start: index.md
  - install.md
  - Models:
      - modelling.md
      - recipes.md
      - allocation.md
      - catalogue.md
      - diversification.md
      - estimation-risk.md
      - hierarchical.md
      - views.md
      - plans.md
  - Data and results:
      - data.md
      - backtests.md
      - explaining.md
      - attribution.md
      - reports.md
  - Solving:
      - solvers.md
      - algorithms.md
      - trees.md
      - proofs.md
      - outside-solvers.md
      - bench.md
  - Evidence:
      - benchmarks.md
      - papers.md
      - lassance.md
  - Reference:
      - command-line.md
      - limits.md
      - api.md
      - architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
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
