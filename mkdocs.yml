site_name: mimo-testbed
site_description: Hardware-in-the-loop toolkit for multi-AP multiuser MIMO
strict: true
use_directory_urls: false  # so that site/index.html opens from disk
hooks: [docs/hooks.py]
exclude_docs: "*.py\n__pycache__"
watch: [README.md, CONTRIBUTING.md, examples]
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

theme:
  name: material
  font: false  # the site loads nothing from elsewhere
  features: [navigation.sections, content.code.copy]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            show_if_no_docstring: true
            separate_signature: true
            show_signature_annotations: true
            signature_crossrefs: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_", "!^model_config$"]

markdown_extensions:
  - toc: {permalink: true, toc_depth: 2}
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}

nav:
  - Start: [index.md, tutorial.md, examples.md, glossary.md]
  - Scheduling: [scheduling.md, model.md, sweeps.md, paper.md]
  - With radios: [bench-guide.md, drivers.md, calibration.md, delivery.md, cluster.md]
  - Without radios: [simulator.md, importing.md]
  - Reference:
      - commands.md
      - bench-file.md
      - file-formats.md
      - python-api.md
      - api/schedules.md
      - api/testbed.md
      - api/drivers.md
      - api/calibration.md
      - benchmarks.md
  - Developing: [architecture.md, CONTRIBUTING.md]
