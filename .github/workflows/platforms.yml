# The compiled code on each platform, with its own compiler and with the one that pip installs.
# The whole suite is .ci/run.
name: platforms

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  native:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}, ${{ matrix.compiler }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, windows-latest]
        python: ["3.11", "3.13"] # PyMC 5 and PyMC 6
        compiler: [own, zig]
    env:
      LIFEDISTS_COMPILER: ${{ matrix.compiler == 'zig' && 'zig' || '' }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - name: Install as a user would
        run: python -m pip install .
      - name: No build may fail
        run: |
          lifedists info | tee info.txt
          if grep -E "^lanes +(none|1 )|builds failed" info.txt; then exit 1; fi
          lifedists fit glass_fibres --family weibull --method mle,exact,nuts,metropolis --seed 1
      - name: Test the kernels and the driver
        run: |
          python -m pip install hypothesis mpmath pytest
          python -m pytest -q -m "not slow" tests/kernels tests/families/test_every_family.py \
            tests/problem/test_parts.py tests/problem/test_compiled_posterior.py \
            tests/inference/test_compiled_loops.py

  emulated:
    name: other compilers, Arm under qemu, Windows under Wine
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
          cache: pip
      - name: Install
        run: |
          sudo apt-get update
          sudo apt-get install --yes --no-install-recommends clang qemu-user libc6-arm64-cross \
            wine wine64 g++-mingw-w64-x86-64-win32
          python -m pip install . mpmath pytest
      - run: python -m pytest -q -rs tests/kernels/test_other_machines.py tests/kernels/test_compilers.py
