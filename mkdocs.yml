site_name: moteo-bench
site_dir: build/site
strict: true
use_directory_urls: false  # so that the site opens from a folder, with no server
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false  # a page asks no other host for anything
  features: [navigation.sections, content.code.copy]
  palette: {primary: blue grey}

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/compare.md
      - tutorials/plan.md
  - For a researcher:
      - compare.md
      - reports.md
      - paper.md
      - suite.md
      - submit.md
      - placement.md
      - extend.md
      - solvers.md
      - objectives.md
      - tune.md
      - import.md
      - referee.md
      - problems.md
      - algorithms.md
      - siting.md
      - claims.md
  - For a planner:
      - plan.md
      - stages.md
      - inputs.md
      - roads.md
      - demand.md
      - weather.md
      - tables.md
      - sizes.md
      - money.md
      - operation.md
      - wires.md
      - model.md
  - Reference:
      - reference/keys.md
      - reference/python.md
      - configuration.md
      - clusters.md
      - performance.md
      - architecture.md
