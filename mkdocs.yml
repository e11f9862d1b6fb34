site_name: scmasvc-opt
theme:
  name: readthedocs
  highlightjs: false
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
            members: false
            merge_init_into_class: true
            heading_level: 3
            docstring_section_style: list
            # Arguments that belong together share a line.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true}
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Start: [index.md, tutorial.md]
  - Guides: [two_stage.md, links.md, long.md, amplifier.md, cell.md, multiuser.md, shaping.md, matrix.md]
  - Reference:
      [commands.md, python.md, api.md, formats.md, conventions.md, estimator.md, glossary.md, architecture.md]
  - Results: [paper.md, results.md, speed.md, bibliography.md]
