# Installs the package on each system as a user would, runs the demo outside the checkout, and then the quick tests.
name: tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  systems:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.x"]  # the oldest, and the newest
    env:
      KOFM_OFFLINE: "1"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          check-latest: true
      - name: Install
        run: python -m pip install ".[maps,pdf]"
      - name: Run the demo
        working-directory: ${{ runner.temp }}
        run: kofm demo --pdf --out demo
      - name: Rerun a study
        working-directory: ${{ runner.temp }}
        run: kofm rerun demo/fama_french
      - name: Install the test tools
        run: python -m pip install --editable ".[test]"
      - name: Run the quick tests
        run: python -m pytest -q -n auto -m "not slow"
