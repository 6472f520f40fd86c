# The dependencies of pyproject.toml, for conda. Afterwards: pip install --no-deps .
name: nlclaw
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - charset-normalizer>=3.4
  - jinja2>=3.1
  - latex2mathml>=3.77
  - llvmlite>=0.45
  - matplotlib>=3.9
  - netcdf4>=1.7
  - numba>=0.62,<0.69
  - numpy>=2.1
  - openpyxl>=3.1
  - pandas>=2.2
  - pillow>=10
  - pydantic>=2.9
  - pylatexenc>=2.10
  - rich>=13.9
  - ruamel.yaml>=0.18
  - scipy>=1.16
  - xarray>=2025.1
  - pip:
      - eikonalfm>=0.9.9
      - snakemake[reports]>=9.20,<10
      - snakemake-executor-plugin-cluster-generic>=1.0
      - snakemake-executor-plugin-slurm>=2.1
