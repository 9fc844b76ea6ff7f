name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.11", everything: true }
          - { os: ubuntu-latest, python: "3.13" }
          - { os: windows-latest, python: "3.12" }
          - { os: macos-latest, python: "3.12" }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Install the libraries that Qt needs
        if: runner.os == 'Linux'
        run: >
          sudo "$(command -v python)" -B -c
          "from scripts.start import install_system_packages; install_system_packages(xvfb=True)"
      - name: Install a software OpenGL
        if: runner.os == 'Windows'
        uses: pyvista/setup-headless-display-action@v4
      - name: Tests, static checks and the oldest dependencies
        if: matrix.everything
        run: .ci/run
      - name: Tests
        if: ${{ !matrix.everything }}
        run: python scripts/start.py --test
