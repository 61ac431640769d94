name: CI

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 4 * * 1" # every Monday, to meet new releases of Numba, uproot and the others
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.event_name }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: bash .ci/run
      - uses: actions/upload-artifact@v4
        with:
          name: site
          path: build/site

  test:
    name: ${{ matrix.name }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: Oldest versions, os: ubuntu-latest, python: "3.11", oldest: true }
          - { name: Newest Python, os: ubuntu-latest, python: "3.x" }
          - { name: macOS, os: macos-latest, python: "3.13" }
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          check-latest: true
      - name: Pin each required library to the oldest version that pyproject.toml allows
        if: matrix.oldest
        shell: python
        run: |
          import pathlib, tomllib

          project = tomllib.loads(pathlib.Path("pyproject.toml").read_text())["project"]
          pins = [requirement.replace(">=", "==") for requirement in project["dependencies"]]
          pathlib.Path("oldest.txt").write_text("\n".join(pins))
      - run: python -m pip install -e ".[test]" ${{ matrix.oldest && '-c oldest.txt' || '' }}
      - run: python -m pytest -n auto
