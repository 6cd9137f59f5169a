site_name: Runoff
site_dir: build/site
use_directory_urls: false
strict: true
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site
hooks: [docs/site.py]
extra_css: [site.css]
exclude_docs: "*.py*"
markdown_extensions: [tables, fenced_code]
validation: { omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn }
nav:
  - index.md
  - Guides for the actuary:
      - quarter-end.md
      - report.md
      - review.md
      - assumptions.md
      - choosing.md
      - judgement.md
      - inflation.md
      - signing.md
  - Guides for the data engineer:
      - feeds.md
      - triangles.md
      - sources.md
      - checks.md
      - settings.md
      - outputs.md
      - operations.md
  - Guides for the developer:
      - plugins.md
      - architecture.md
  - Reference:
      - glossary.md
      - methods.md
      - accuracy.md
      - performance.md
      - corrections.md
  - Generated reference:
      - Keys: reference-keys.md
      - Commands: reference-commands.md
      - List of checks: reference-checks.md
      - Columns: reference-columns.md
      - Python: reference-api.md
