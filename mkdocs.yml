site_name: hinfmpc
site_description: From a noisy log and hard limits to a certified controller
strict: true
use_directory_urls: false # so that the site opens from a folder, with no server
exclude_docs: |
  /tools/*
  !/tools/site.css
not_in_nav: /examples/
hooks: [docs/tools/site_hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the site asks nothing of another host
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra:
  polyfills: [search/from_files.js]
extra_css: [tools/site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            # Griffe cannot see a named tuple's fields; test_docstrings.py checks the parameters.
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            members_order: source
            separate_signature: true
            line_length: 80
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Contents: index.md
  - Tutorial: tutorial.md
  - Gallery: gallery.md
  - Guides:
      - guides/choosing.md
      - guides/experiments.md
      - guides/logs.md
      - guides/models.md
      - guides/noise.md
      - guides/infeasible.md
      - guides/simulation.md
      - guides/stress.md
      - guides/report.md
      - guides/running.md
      - guides/operation.md
      - guides/deployment.md
  - Reference:
      - reference/commands.md
      - reference/problem-file.md
      - reference/formats.md
      - reference/api.md
  - Theory:
      - theory/guarantees.md
      - theory/equations.md
      - theory/paper.md
      - theory/plan.md
      - theory/default-controller.md
  - Benchmarks:
      - benchmarks/trials.md
      - benchmarks/campaigns.md
      - benchmarks/soundness.md
      - benchmarks/comparison.md
      - benchmarks/step-speed.md
      - benchmarks/speed.md
  - Internals:
      - internals/architecture.md
      - internals/kernel.md
  - Glossary: glossary.md
