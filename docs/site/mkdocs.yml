# Zensical's settings. build.py adds the navigation, and gathers the files that these paths name.
site_name: smallarea
docs_dir: pages
theme:
  font: false
  features: [content.code.copy, navigation.footer, navigation.indexes, search.highlight]
extra_css: [docs/site/style.css]
extra:
  polyfills: [iframe-worker.js] # under this name, it takes the place of the one that `offline` would fetch
plugins:
  search:
  offline:
  mkdocstrings:
    handlers:
      python:
        paths: [source]
        options:
          docstring_style: numpy
          docstring_section_style: list
          extensions: [defaults]
          filters: ["!^(_|problems$|redacted$)"]
          show_root_heading: true
          separate_signature: true
          show_source: false
markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true, tex_inline_wrap: ["", ""], tex_block_wrap: ["", ""] }
  - mathml
