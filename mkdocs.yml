site_name: zerocast
site_description: Streaming forecasts for markets where often nothing happens
site_dir: build/site
strict: true
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

hooks: [docs/mathml.py]

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/typing]
          options:
            show_root_toc_entry: false
            extensions: [docs/examples.py]
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            filters: ["!^_"]
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }

nav:
  - index.md
  - Tutorials:
      - tutorials/backtest.md
      - tutorials/model.md
      - tutorials/portfolio.md
      - tutorials/live.md
      - tutorials/vwap.md
  - How-to:
      - how-to/files.md
      - how-to/feeds.md
      - how-to/models.md
      - how-to/portfolios.md
      - how-to/deploy.md
      - how-to/docker.md
      - how-to/dashboard.md
      - how-to/query.md
      - how-to/monitor.md
      - how-to/limits.md
      - how-to/recover.md
      - how-to/scale.md
      - how-to/river.md
  - Concepts:
      - concepts/bars.md
      - concepts/zeros.md
      - concepts/clocks.md
      - concepts/refits.md
      - concepts/horizons.md
      - concepts/scores.md
      - concepts/report.md
      - concepts/glossary.md
  - Models:
      - models/defaults.md
      - models/tracking-volume.md
      - models/tick-hurdle.md
      - models/horizons.md
      - models/portfolios.md
      - models/index.md
      - models/several-bars.md
      - models/inference.md
      - models/volume.md
      - models/news-curves.md
      - models/multivariate.md
      - models/durations.md
      - models/returns.md
      - models/quotes.md
      - models/diagnostics.md
      - models/papers.md
  - Reference:
      - Python:
          - reference/python.md
          - reference/api/stream.md
          - reference/api/replay.md
          - reference/api/models.md
          - reference/api/diagnostics.md
          - reference/api/adapters.md
      - reference/commands.md
      - reference/settings.md
      - reference/columns.md
      - reference/messages.md
      - reference/portfolios.md
      - reference/http.md
      - reference/layouts.md
      - reference/formats.md
  - Evidence:
      - evidence/accuracy.md
      - evidence/horizons.md
      - evidence/portfolios.md
      - evidence/speed.md
      - evidence/api.md
      - evidence/studies.md
  - Developing:
      - developing/architecture.md
      - developing/model.md
      - developing/target.md
      - developing/feed.md
      - developing/file-format.md
      - developing/output.md
