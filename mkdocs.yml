# `scripts/site` gathers the pages, and builds this.
site_name: gambleta_jax
docs_dir: build/manual
site_dir: build/site
use_directory_urls: false
hooks: [scripts/manual/hooks.py]
extra_css: [tables.css]
validation: { anchors: warn, omitted_files: warn, unrecognized_links: warn }

theme:
  name: material
  font: false
  features: [navigation.sections, toc.integrate, content.code.copy]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [scripts/manual/docstrings.py]
            show_root_heading: true
            heading_level: 3
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }

nav:
  - Home: README.md
  - Start:
      - docs/concepts.md
      - Your own table: docs/your-own-table.md
      - docs/solving.md
      - docs/clients.md
      - docs/python.md
      - Tutorial: docs/tutorial.md
      - Your own parts: docs/writing-a-method.md
  - Manual:
      - docs/tables.md
      - docs/methods.md
      - docs/selectors.md
      - docs/generated.md
      - docs/gambleta-warm.md
      - docs/gambleta-plus.md
      - docs/bandits.md
      - docs/studies.md
      - docs/statistics.md
      - docs/formats.md
      - docs/performance.md
      - docs/sat-unsat.md
  - Results:
      - Overview: results/README.md
      - ASlib: results/aslib/README.md
      - The paper's experiment: results/sat-unsat/README.md
      - Live SAT solvers: results/live/README.md
      - An exported SMT portfolio: results/smt/README.md
      - GambleTA's regret: results/regret/README.md
      - The bandits' regret: results/bandits/README.md
      - Losses of unknown range: results/unknown-range/README.md
      - The order of the instances: results/orders/README.md
      - Restarts: results/restarts/README.md
      - What learning costs: results/generated/README.md
      - Whole methods as arms: results/arms/README.md
      - Training on a budget: results/budget/README.md
      - Coverage of the intervals: results/intervals/README.md
      - The optimiser: results/optimiser/README.md
  - Reference:
      - reference/commands.md
      - reference/gambleta_jax.md
      - bandits: reference/bandits.md
      - models: reference/models.md
      - allocators: reference/allocators.md
      - methods: reference/methods.md
  - Project:
      - CONTRIBUTING.md
      - docs/architecture.md
      - CHANGELOG.md
