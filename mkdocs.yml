site_name: napari-vtl
theme: readthedocs
use_directory_urls: false  # so that the built site also works when it is opened from disk
hooks:
  - scripts/docs_site.py  # the home page and the navigation
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
