site_name: cnojax
site_dir: build/site
strict: true
theme: readthedocs
hooks: [docs/reference.py]
exclude_docs: reference.py
markdown_extensions: [tables, fenced_code, toc]
validation: { omitted_files: warn, unrecognized_links: warn, anchors: warn }
nav:
  - index.md
  - Using it: [guide.md, projects.md, workbook.md, typical-year.md, command-line.md, files.md]
  - Chillers: [energyplus.md, ratings.md, fitting.md]
  - Operation: [staging.md, plans.md, storage.md, control.md, towers.md, whole-plant.md]
  - In JAX: [library.md, plant-model.md, gradients.md, systems.md, engine.md, variants.md, devices.md]
  - Evidence: [proof.md, benchmarks.md, paper.md]
  - changelog.md
