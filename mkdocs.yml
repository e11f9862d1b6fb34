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
  - Learn, compare and publish: [index.md, tutorial.md, publishing.md, paper.md, two_stage.md, results.md]
  - Your own link, loss or decoder: [python.md, extending.md, matrix.md, shaping.md, multiuser.md]
  - 5G studies: [links.md, long.md, amplifier.md, cell.md]
  - Reference:
      [commands.md, api.md, formats.md, conventions.md, estimator.md, speed.md, glossary.md, architecture.md,
       bibliography.md]
