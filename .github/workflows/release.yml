name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          # The oldest runners, since a binary needs at least the C library that it was built with.
          - { os: ubuntu-22.04, target: x86_64-unknown-linux-gnu }
          - { os: ubuntu-22.04-arm, target: aarch64-unknown-linux-gnu }
          - { os: macos-15, target: aarch64-apple-darwin }
          - { os: macos-15-intel, target: x86_64-apple-darwin }
          - { os: windows-2022, target: x86_64-pc-windows-msvc }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    env:
      NAME: fieldwalk-${{ matrix.target }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95

      - name: Build the command, and fit the example with it
        run: |
          cargo install --locked --path . --root staged
          staged/bin/fieldwalk fit --config examples/meuse.toml --until-converged -o "$RUNNER_TEMP/meuse.nc"
          mkdir dist "$NAME"
          cp staged/bin/* README.md LICENSE "$NAME"
          python -c 'import shutil, sys; shutil.make_archive("dist/" + sys.argv[1], sys.argv[2], base_dir=sys.argv[1])' \
            "$NAME" ${{ runner.os == 'Windows' && 'zip' || 'gztar' }}

      - name: Build the wheel
        uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.target }}
          rust-toolchain: "1.95"
          manylinux: "2_28"
          args: --release --manifest-path bindings/python/Cargo.toml --target-dir target/wheel --out wheels

      - name: Fit the example with the wheel
        run: |
          pip install wheels/*.whl
          cp wheels/*.whl dist
          python -c 'import fieldwalk; fieldwalk.fit(config="examples/meuse.toml", until_converged=True).predict("examples/meuse.csv")'
          fieldwalk summary "$RUNNER_TEMP/meuse.nc"

      - uses: actions/upload-artifact@v4
        with:
          name: ${{ env.NAME }}
          path: dist/*
          if-no-files-found: error

  publish:
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - name: Attach them to a draft release
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          cd dist
          sha256sum -- * >"$RUNNER_TEMP/SHA256SUMS"
          gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --draft --verify-tag --notes "See CHANGELOG.md." \
            ./* "$RUNNER_TEMP/SHA256SUMS"
