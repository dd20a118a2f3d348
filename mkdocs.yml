site_name: clhe
site_description: Histogram equalization, adaptive histogram equalization (CLAHE) and contrast stretching on OpenCL
theme: readthedocs
strict: true
exclude_docs: "*.py"
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Tutorial: index.md
  - Choosing a method: methods.md
  - Tasks:
      - photographs.md
      - medical.md
      - microscopy.md
      - remote-sensing.md
      - video.md
      - training.md
      - migrating.md
  - Guides:
      - library.md
      - cli.md
      - devices.md
  - Reference:
      - api.md
      - formats.md
      - definitions.md
      - drivers.md
      - benchmarks.md
  - Contributing:
      - development.md
      - kernels.md

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            # The shared keywords are added to each docstring when it is imported, and stand for **options.
            force_inspection: true
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_source: false
            filters: ["!^_", "^__call__$"]
