# How rosdoc2 builds the manual. `make docs` builds the same site without rosdoc2.
type: 'rosdoc2 config'
version: 1

---

settings:
  python_source: mbeso_ros
  # docs/api.md documents the public names. The modules behind those names are private.
  never_run_sphinx_apidoc: true
  # The only C is the templates of `mbeso export`.
  never_run_doxygen: true

builders:
  - sphinx:
      name: mbeso_ros
      output_dir: ''
      sphinx_sourcedir: docs
