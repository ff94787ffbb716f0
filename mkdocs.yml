site_name: napari-hsviz
theme: readthedocs
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            show_root_heading: true
            show_root_full_path: false
            show_source: false
nav:
  - index.md
  - tutorial.md
  - Gallery:
      - gallery/index.md
      - gallery/airborne.md
      - gallery/core.md
      - gallery/cells.md
      - gallery/raman.md
      - gallery/batch.md
      - gallery/papers.md
  - viewer.md
  - glossary.md
  - What is in a cube:
      - legend.md
      - unmixing.md
      - measuring.md
      - finding.md
      - anomalies.md
  - The picture:
      - methods.md
      - scores.md
      - untidy.md
      - refining.md
  - Files:
      - formats.md
      - places.md
      - saving.md
      - projects.md
  - Programming:
      - scripting.md
      - reference.md
      - architecture.md
  - Measurements:
      - results.md
      - performance.md
      - papers.md
