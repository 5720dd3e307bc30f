# From this folder: conda env create -f environment.yml && conda activate creditwave
# Then `python -m reproduce` does what `make reproduce` does.
name: creditwave
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - matplotlib>=3.10
  - numba>=0.62
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.2
  - pyarrow>=16
  - scipy>=1.15
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xlrd>=2.0.1
  - dask>=2024.11.2
  - ipykernel
  - jupyterlab
  - nbval
  - papermill
  - pybtex
  - myst-nb
  - sphinx
  - sphinx-book-theme
  - python-build
  - hypothesis
  - import-linter
  - mypy
  - pytest
  - pytest-xdist
  - ruff
  - pip
  - pip:
      - sphinx-mathjax-offline
      - --editable .
