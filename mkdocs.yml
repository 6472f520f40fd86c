# The manual as a site: mkdocs serve, or mkdocs build --strict.
site_name: nlclaw
use_directory_urls: false
theme: readthedocs
hooks: [docs/site.py]
exclude_docs: "*.py"
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
nav:
  - index.md
  - tutorial.md
  - gallery.md
  - Stating a problem: [experiment-file.md, data.md, models.md, phase-space.md, own-scheme.md]
  - Making a study: [studies.md, local-limit.md, accuracy.md, measurements.md, figures.md, warnings.md]
  - Running it: [commands.md, api.md, pipeline.md, config/README.md, results.md]
  - Background: [method.md, theorem.md, paper.md, performance.md]
  - CHANGELOG.md
  - Developing it: [one-solve.md, development.md]
