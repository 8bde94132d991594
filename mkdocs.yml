# Zensical reads this file. docs/build_site.py runs it.
site_name: mmq-gym
site_description: Gymnasium environments for cell association in mmW and µW networks

use_directory_urls: false # so that the site opens from disk

extra:
  polyfills: [iframe-worker.js] # and so that its search works there

theme:
  font: false # web fonts would be loaded from the network
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

nav:
  - Start here:
      - What to use: index.md
      - Tutorial: tutorial.md
      - Train a learner: sb3.md
      - The benchmark: benchmark.md
      - Results: results.md
  - Look up:
      - Environments: environment.md
      - Baselines: baselines.md
      - Settings: settings.md
      - Public names and upgrading: api.md
  - Go further:
      - Evaluation and sweeps: evaluation.md
      - Your own ideas: own-ideas.md
      - Training our agents: training.md
      - Scenarios: scenarios.md
      - Data files: data-files.md
      - Ray-traced cities: cities.md
  - The simulator:
      - The paper's model: model.md
      - The paper's figures: paper.md
      - The radio: radio.md
      - Traffic and power: traffic.md
      - Two links at once: two-links.md
      - How far to trust it: trust.md
      - Speed: speed.md
      - Changing the code: files/CONTRIBUTING.md

validation:
  invalid_links: true
  invalid_link_anchors: true

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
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
              - "!^(view|validated|given|chosen|bias_share|calls_python|is_still|demand_varies|balance_cost|band_switch_s)$"
              - "!^(recipe|act_on_flat|spec|set_wrapper_attr|load_state_dict|save_json)$"
              - "!^(has_cost|style|is_telling|row_name|leading_metrics|lines|is_flat)$"
            docstring_section_style: list
