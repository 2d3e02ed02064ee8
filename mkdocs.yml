# The manual as a site: `make docs` builds it in build/site.
# docs/site/hooks.py adds the front page, the navigation, the notebooks' pages and the API reference.
site_name: metasweep
site_dir: build/site
strict: true
use_directory_urls: false  # so that the pages also open from disk
hooks: [docs/site/hooks.py]
exclude_docs: |
  /site/
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the site loads nothing from other hosts
  features: [content.code.copy]

extra_css: [wide.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The same anchors as on GitHub, so that one link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/namespace]
          options:
            extensions: [docs/site/docstrings.py]
            docstring_style: google
            docstring_options: {returns_multiple_items: false, returns_named_value: false, warn_missing_types: false}
            docstring_section_style: list
            show_root_heading: true
            show_root_full_path: false
            separate_signature: true
            show_source: false
            show_bases: false
            filters: ["!^_"]
