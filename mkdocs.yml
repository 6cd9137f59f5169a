site_name: Runoff
site_dir: build/site
use_directory_urls: false
strict: true
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site
hooks: [docs/site.py]
exclude_docs: "*.py*"
markdown_extensions: [tables, fenced_code]
validation: { omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn }
nav:
  - index.md
  - For the actuary:
      - quarter-end.md
      - report.md
      - review.md
      - choosing.md
      - judgement.md
      - inflation.md
      - signing.md
  - For the data engineer:
      - feeds.md
      - triangles.md
      - sources.md
      - checks.md
      - operations.md
      - settings.md
  - Reference:
      - glossary.md
      - methods.md
      - outputs.md
      - performance.md
  - Generated reference:
      - reference-keys.md
      - reference-checks.md
      - reference-api.md
  - For the developer:
      - plugins.md
      - architecture.md
