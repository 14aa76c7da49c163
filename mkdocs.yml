site_name: hpcdual
site_dir: build/site
use_directory_urls: false

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options:
              warn_missing_types: false
            force_inspection: false
            show_root_heading: true
            show_source: false
            filters: ["!^_"]

nav:
  - index.md
  - Tutorial:
      - tutorial/first-plot.md
  - How-to:
      - how-to/install.md
      - how-to/cluster.md
      - how-to/restarts.md
      - how-to/performance.md
      - how-to/choosing-the-order.md
      - how-to/analysis.md
      - how-to/chiral-limit.md
      - how-to/anisotropy.md
      - how-to/nuclear-transition.md
      - how-to/phase-diagram.md
      - how-to/thermodynamics.md
      - how-to/polyakov-loop.md
      - how-to/pure-gauge.md
      - how-to/enumeration.md
      - how-to/hmc.md
      - how-to/paper-figures.md
  - Method:
      - method/method.md
      - method/sampler.md
      - method/multicanonical.md
      - method/truncation-error.md
      - method/sign-expansion.md
      - method/recording.md
      - method/bubbles.md
      - method/pressure.md
      - method/validation.md
      - method/corrections.md
  - Reference:
      - reference/glossary.md
      - reference/inputs.md
      - reference/combinations.md
      - reference/observables.md
      - reference/file-format.md
      - reference/architecture.md
      - reference/python-api.md
      - reference/docstrings.md
      - reference/tensors.md
      - reference/groups.md
