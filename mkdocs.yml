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
  - viewer.md
  - reading.md
  - measuring.md
  - unmixing.md
  - scores.md
  - untidy.md
  - methods.md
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
