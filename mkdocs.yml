# `make site`. Web fonts, repo_url and the offline plugin are left out, since each calls another host.
site_name: Slackwater
strict: true
use_directory_urls: false
hooks: [docs/site_hooks.py]
exclude_docs: |
  /*.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    primary: blue grey

plugins:
  - search:
      # Dots and underscores part words, so that "eval" and "periods" both find anomalies.eval_periods.
      separator: '[\s\-_.,:=()\[\]"`/]+'

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - glossary.md
  - How to:
      - how-to/event-log.md
      - how-to/stock.md
      - how-to/advertising.md
      - how-to/river-trends.md
      - how-to/what-if.md
  - Data:
      - sources.md
      - databases.md
      - rivers.md
      - calendar.md
  - Results:
      - report.md
      - alerts.md
      - recipes.md
      - python.md
  - Methods:
      - events.md
      - breaks.md
      - decant.md
      - whiten.md
      - anomalies.md
      - totals.md
      - forecast.md
      - scenarios.md
      - quantile-autoregression.md
      - structural.md
      - chronos.md
      - backtest.md
      - tune.md
  - Operation:
      - running.md
      - production.md
      - how-to/containers.md
      - storage.md
  - Reference:
      - settings.md
      - tables.md
      - migrating.md
      - benchmarks.md
  - Project:
      - CONTRIBUTING.md
      - architecture.md
      - CHANGELOG.md
