site_name: drofolio
# Links end in .html, so that site/index.html opens from the disk.
use_directory_urls: false

theme:
  name: material
  font: false  # The theme would fetch its fonts from an outside host.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey}
extra:
  generator: false
extra_css: [site.css]

hooks: [scripts/mkdocs_hooks.py]
watch: [README.md]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - tables
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [scripts/griffe_extension.py]
            filters: ["!^_", "^__call__$"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            line_length: 80
            show_bases: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true

nav:
  - Home: index.md
  - Start here:
      - tutorial.md
      - ideas.md
      - glossary.md
  - Recipes:
      - recipes/sixty-forty.md
      - recipes/risk-limit.md
      - recipes/long-short.md
      - recipes/benchmark.md
      - recipes/signal.md
      - recipes/monthly.md
      - recipes/tune.md
      - recipes/weekly.md
  - Data:
      - data.md
      - downloads.md
      - calendars.md
      - signals.md
  - Backtests and strategies:
      - backtests.md
      - strategies.md
      - estimation.md
      - risk-limits.md
      - studies.md
      - tuning.md
      - writing-strategies.md
      - hosts.md
  - Results:
      - report.md
      - tear-sheet.md
      - metrics.md
      - forecasts.md
  - Saved runs:
      - explorer.md
      - comparing.md
      - updating.md
      - run-folder.md
  - The mathematics:
      - method.md
      - problems.md
      - paper.md
  - Reference:
      - commands.md
      - Python API:
          - api/backtest.md
          - api/results.md
          - api/datafeeds.md
          - api/strategies.md
          - api/shortfall.md
      - performance.md
      - upgrading.md
      - development.md
