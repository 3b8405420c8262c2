site_name: gpufractal
site_dir: build/site
strict: true
use_directory_urls: false
hooks: [scripts/site.py]
theme: {name: readthedocs, highlightjs: false}
nav:
  - index.md
  - Tutorials: [tutorial-record.md, tutorial-survey.md]
  - Series: [series.md, hurst.md, multifractals.md]
  - Maps: [geostatistics.md, large.md, indicators.md, aquifers.md]
  - Running: [conventions.md, files.md, clusters.md, gpu.md, performance.md]
  - Reference: [api.md, formats.md, migration.md, bibliography.md]
  - Developing: [architecture.md, CONTRIBUTING.md]
