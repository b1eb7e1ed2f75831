# Builds all that a release has, and keeps it as the run's artifacts. It publishes nothing.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  command:
    strategy:
      matrix:
        include:
          - {runner: ubuntu-24.04, target: x86_64-unknown-linux-gnu}
          - {runner: ubuntu-24.04-arm, target: aarch64-unknown-linux-gnu}
          - {runner: macos-15, target: aarch64-apple-darwin}
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      # On Linux it builds in a container with an old C library, so that the command runs on old systems too.
      - uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.target }}
          manylinux: 2_28
          args: --release --locked --out wheels
      - name: Take the command out of the wheel, and try it
        env:
          TARGET: ${{ matrix.target }}
        run: |
          unzip -j wheels/*.whl '*/scripts/rolegate' -d command
          chmod +x command/rolegate
          command/rolegate test policies
          cp LICENSE command
          tar -czf "rolegate-$TARGET.tar.gz" -C command rolegate LICENSE
      - uses: actions/upload-artifact@v4
        with:
          name: command-${{ matrix.target }}
          path: |
            wheels/*.whl
            rolegate-*.tar.gz
          if-no-files-found: error

  packages:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-java@v4
        with: {distribution: temurin, java-version: "17"}
      - uses: azure/setup-helm@v4
      - run: scripts/package.sh "$RUNNER_TEMP/packages"
      - uses: actions/upload-artifact@v4
        with:
          name: packages
          path: ${{ runner.temp }}/packages
          if-no-files-found: error

  image:
    strategy:
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      - run: |
          docker build --file deploy/Dockerfile --tag rolegate .
          docker run --rm --volume "$PWD/policies:/etc/rolegate/policies:ro" rolegate validate /etc/rolegate/policies
          docker save rolegate | gzip >rolegate-image.tar.gz
      - uses: actions/upload-artifact@v4
        with:
          name: image-${{ runner.arch }}
          path: rolegate-image.tar.gz
          if-no-files-found: error
