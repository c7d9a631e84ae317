# `mkdocs serve` shows the manual, and `mkdocs build` writes it to build/site. It needs no network.
site_name: Stopline
site_description: Does a signal delay formula, and the timing it recommends, survive real traffic?
site_dir: build/site
use_directory_urls: false # so that the pages also open straight from the disk
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/

theme:
  name: readthedocs
  highlightjs: false # it would be fetched from the internet
  navigation_depth: 3
extra_css: [style.css]

markdown_extensions:
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 2 }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.typeroot] # static tools cannot follow package-dir in pyproject.toml
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - Your first intersection: tutorials/first-intersection.md
      - Test your own formula: tutorials/own-formula.md
      - Score, break and refit a formula: tutorials/webster.md
  - Guides:
      - Score a formula: guides/score.md
      - Find where a formula holds: guides/sweep.md
      - Fit a formula's constants: guides/fit.md
      - Find where it is most wrong: guides/worst.md
      - What each assumption costs: guides/relax.md
      - Optimise a timing: guides/optimize.md
      - Networks of signals: guides/networks.md
      - Time a corridor: guides/corridor-timing.md
      - Take a timing to the street: guides/timing-sheet.md
      - Import turning counts: guides/import-counts.md
      - Import a Synchro network: guides/import-utdf.md
      - Import a controller log: guides/import-events.md
      - Import trajectories: guides/import-trajectories.md
      - Use measured delays: guides/observed.md
      - Check against SUMO: guides/sumo.md
      - Run on a cluster: guides/cluster.md
      - Upgrade from 0.1.0: guides/upgrade.md
  - Reference:
      - Commands: reference/commands.md
      - The scenario file: reference/scenario.md
      - Results and their files: reference/outputs.md
      - Delay models: reference/models.md
      - Input tables: reference/tables.md
      - Warning codes: reference/warnings.md
      - Glossary: reference/glossary.md
  - Python API:
      - Overview: reference/api.md
      - core: reference/api/core.md
      - core.tables: reference/api/core.tables.md
      - theory: reference/api/theory.md
      - theory.timing: reference/api/theory.timing.md
      - sim: reference/api/sim.md
      - sim.sumo: reference/api/sim.sumo.md
      - importers: reference/api/importers.md
      - experiments: reference/api/experiments.md
      - experiments.observed: reference/api/experiments.observed.md
      - experiments.plots: reference/api/experiments.plots.md
      - experiments.plots.shock_waves: reference/api/experiments.plots.shock_waves.md
      - experiments.plots.timings: reference/api/experiments.plots.timings.md
  - Background:
      - Verdicts: background/verdicts.md
      - The simulator: background/simulator.md
      - The check against the street: background/field.md
      - Signal controllers: background/controllers.md
      - Drivers who give way: background/giving-way.md
      - The shock-wave theory: background/theory.md
      - Errata of the paper: background/errata.md
      - The random model: background/random-model.md
      - Models of platoons: background/platoon-models.md
      - The Highway Capacity Manual: background/hcm.md
      - Speed and memory: background/speed.md
      - Architecture: background/architecture.md
