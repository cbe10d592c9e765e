site_name: wpp-gym
use_directory_urls: false # So that the pages open from a folder. Search needs a server: `mkdocs serve`.
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
hooks: [scripts/site_pages.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., agents, benchmarks]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            members_order: source
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # As GitHub makes anchors.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start here:
      - Overview: index.md
      - Train and score an agent: tutorial-agent.md
      - Value a battery: tutorial-battery.md
      - From your files to tomorrow's orders: tutorial-orders.md
      - Glossary: glossary.md
      - Results: results.md
  - For RL researchers:
      - Each env as an MDP: mdp.md
      - Training: learning.md
      - Scoring your own model: own-agent.md
      - Planning by search: planning.md
      - Benchmarking: benchmark.md
      - The leaderboard and transfer: leaderboard.md
  - For analysts:
      - What a battery is worth: sizing.md
      - Importing your files: import.md
      - Tomorrow's orders: orders.md
      - Datasets: data.md
  - How it works:
      - The rules: rules.md
      - The day-ahead auction: day-ahead.md
      - Intraday trade and reserve: markets.md
      - Solar, fees and support: site.md
      - Baselines: agents.md
      - Dynamic programming: dp.md
      - Model predictive control: mpc.md
      - The certified gap: bound.md
      - The paper: paper.md
  - Notebooks:
      - A tour: notebooks/tour.md
      - Learning: notebooks/learning.md
      - The auction: notebooks/day-ahead.md
      - A real day: notebooks/markets.md
      - Sizing: notebooks/sizing.md
      - The paper: notebooks/paper.md
  - Reference:
      - The public interface: reference.md
      - Docstrings: docstrings.md
      - Speed: speed.md
      - Changelog: CHANGELOG.md
      - Contributing: CONTRIBUTING.md
