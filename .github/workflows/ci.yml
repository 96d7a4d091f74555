name: CI
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read
jobs:
  check:
    strategy:
      fail-fast: false
      matrix:
        include:
          - {python: "3.11", script: .ci/run}
          - {python: "3.13", script: .ci/run}
          - {python: "3.12", script: .ci/oldest}
    runs-on: ubuntu-latest
    timeout-minutes: 45
    container:
      image: python:${{ matrix.python }}-bookworm
      options: --privileged --shm-size=2g # tests make network and process namespaces
    steps:
      - uses: actions/checkout@v4
      # The public data sets are not part of the project, and CI=true would make their absence a failure.
      - run: git config --global --add safe.directory '*' && env -u CI ${{ matrix.script }}
