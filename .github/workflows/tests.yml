name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  stage:
    strategy:
      fail-fast: false
      matrix:
        stage: [lint, types, docs, tests, installs, newest, torchvision, thorough, fusing, intel, rusticl, gpu-tools]
    runs-on: ubuntu-latest
    container: python:3.11-bookworm
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          micromamba-binary-path: /usr/local/bin/micromamba
          init-shell: none
      # The checkout belongs to another user than the container's, and one stage installs from it with git.
      - run: git config --global --add safe.directory '*'
      - run: .ci/run ${{ matrix.stage }}

  other-systems:
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest]
        python: ["3.11", "3.15"]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash -el {0}
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          environment-name: clhe
          create-args: python=${{ matrix.python }} pip
          condarc: "channels: [conda-forge]"
      - name: Get PoCL, and a PyOpenCL that finds it
        if: runner.os == 'macOS'
        run: micromamba install -y pocl pyopencl
      - name: Get Intel's CPU runtime
        if: runner.os == 'Windows'
        run: micromamba install -y intel-opencl-rt pyopencl
      - run: pip install --only-binary scikit-image -e ".[test]"
      - run: clhe devices
      - run: pytest

  # As the README installs it. pip's PyOpenCL for macOS is built for OpenCL 1.2, and sees only Apple's drivers.
  macos-with-pip:
    strategy:
      fail-fast: false
      matrix:
        system: [macos-latest, macos-15-intel]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: pip install . && clhe run --method exposure examples/dim.png
      - run: clhe devices
      # A virtual Mac may have no OpenCL device at all.
      - run: if clhe devices --json | grep -q '"kernels"'; then clhe check; fi
