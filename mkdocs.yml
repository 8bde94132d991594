site_name: mmq-gym
site_description: Gymnasium environments for cell association in mmW and µW networks

theme:
  name: material
  font: false # web fonts would be loaded from the network
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

nav:
  - Start here: index.md
  - Tutorial:
      - From install to a paper's table: tutorial.md
  - Guides:
      - Train with SB3: sb3.md
      - The benchmark: benchmark.md
      - Evaluation and sweeps: evaluation.md
      - Training our agents: training.md
      - Your own ideas: own-ideas.md
      - Scenarios: scenarios.md
      - Ray-traced cities: cities.md
      - Reproducing the paper: paper.md
      - Changing the code: architecture.md
  - Reference:
      - Environments: environment.md
      - Baselines: baselines.md
      - Results: results.md
      - How far to trust it: trust.md
      - The model: model.md
      - The radio: radio.md
      - Traffic: traffic.md
      - Reports: reports.md
      - Power and sleep: energy.md
      - Matching: matching.md
      - Data files: data-files.md
      - Settings: settings.md
      - Speed: speed.md
      - Public names: api.md

hooks: [docs/site_hooks.py]
exclude_docs: |
  site_hooks.py
  __pycache__/
not_in_nav: /files/**

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            inherited_members: true
            members_order: source
            filters: # members that only the package itself has a use for
              - "!^_"
              - "!^(view|validated|given|calls_python|is_still|demand_varies|balance_cost|band_switch_s)$"
              - "!^(recipe|act_on_flat|spec|set_wrapper_attr|load_state_dict|save_json)$"
              - "!^(has_cost|style|is_telling|row_name|leading_metrics|lines|is_flat)$"
            docstring_section_style: list
