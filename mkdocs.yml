site_name: napari-hsviz
theme: readthedocs
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - viewer.md
  - Methods:
      - methods/index.md
      - methods/perceptual.md
      - methods/bands.md
      - methods/linear.md
      - methods/convex.md
      - methods/pdadvs.md
      - methods/som.md
      - methods/stochastic.md
      - methods/isomap.md
      - methods/manifold.md
  - Judging and repairing:
      - scores.md
      - compare.md
      - lenses.md
      - enhance.md
  - Files:
      - formats.md
      - export.md
      - mappings.md
  - Programming:
      - scripting.md
      - shell.md
      - architecture.md
  - Measurements:
      - results.md
      - claims.md
      - performance.md
      - gpu.md
