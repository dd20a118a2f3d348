name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, windows-latest, macos-latest]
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
      # On Linux, pip brings a CPU device with clhe.
      - name: Get PoCL, and a PyOpenCL that finds it
        if: runner.os == 'macOS'
        run: micromamba install -y pocl pyopencl
      - name: Get Intel's CPU runtime
        if: runner.os == 'Windows'
        run: micromamba install -y intel-opencl-rt pyopencl
      - run: pip install --only-binary scikit-image -e ".[test]"
      - run: clhe devices
      - run: pytest
