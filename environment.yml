# For conda and Binder: the same pinned packages that run.py installs.
name: krylovreg
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e .
