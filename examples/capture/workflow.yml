# SPDX-License-Identifier: GPL-2.0
# For .github/workflows of a project that has testcard as a submodule, and a script like `check`.

name: capture
on: [push, pull_request]
permissions:
  contents: read

jobs:
  capture:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
        with:
          submodules: true
      - uses: ./testcard/.github/actions/machine
      - run: make capture
      - run: sudo --preserve-env=TESTCARD_CACHE testcard/tools/vm --timeout 300 -- ./check ./capture
