name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  image:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        debian: [12, 13]
    steps:
      - uses: actions/checkout@v4
      - name: Build the image
        run: docker build -f docker/Dockerfile --build-arg DEBIAN=${{ matrix.debian }} -t parbuck .
      - name: Lint and test
        run: docker run --rm --init --shm-size=1g parbuck make test
      - name: Optimize the two-bar frame
        run: docker run --rm --init --shm-size=1g parbuck make demo
