site_name: nesdist
use_directory_urls: false
exclude_docs: site/
hooks: [docs/site/hooks.py]

theme:
  name: material
  font: false # so that a reader's browser asks no other host for anything
  features: [navigation.sections, content.code.copy, search.highlight]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorials:
      - From a solver to a paper: tutorial-solver.md
      - From a MATLAB solver to a comparison: tutorial-matlab.md
      - From a model to its roots: tutorial-model.md
  - Solve your system:
      - solving.md
      - models.md
      - scans.md
      - proofs.md
      - problems.md
  - Compare your solver:
      - adding.md
      - languages.md
      - elsewhere.md
      - sweeps.md
      - suite.md
      - reports.md
      - verdict.md
      - reviewers.md
      - clusters.md
  - Reference:
      - reference-python.md
      - reference-commands.md
      - machines.md
      - upgrading.md
      - algorithms.md
      - reduction.md
      - ranking.md
      - papers.md
      - performance.md
  - Design:
      - architecture.md
      - design-solve.md
      - design-proofs.md
