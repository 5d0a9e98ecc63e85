site_name: qhub
site_description: Decide a Boolean function when nobody knows what its input bits cost
strict: true
use_directory_urls: false
hooks: [docs/build_hooks.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 2 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: false
            members_order: source
            filters: ["!^_"]

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Glossary: glossary.md
  - Guides:
      - A CI gate or solver portfolio: race.md
      - Learning from past runs: history.md
      - Work done by people: study.md
      - Buying features: features.md
      - Diagnosing a fault: diagnosis.md
      - Querying a BDD: bdds.md
      - A black box: oracles.md
      - Writing a plugin: plugins.md
  - Topics:
      - Functions: functions.md
      - Circuit and diagram files: files.md
      - Sheets: sheets.md
      - Other libraries' objects: objects.md
      - Strategies: strategies.md
      - Simulation: simulation.md
      - Optima: optima.md
      - Decision trees: trees.md
      - Performance: performance.md
      - The paper: paper.md
      - The paper's results: results.md
  - Plugins:
      - qhub-faulttree: qhub-faulttree.md
      - qhub-sklearn: qhub-sklearn.md
      - qhub-vote: qhub-vote.md
  - Reference:
      - Command line: cli.md
      - Public names: api.md
      - Python: reference.md
      - Hooks: hooks.md
      - Contributing: contributing.md
