# Builds a wheel and a binary for each system. On a tag, attaches them to a draft release.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: rustup update stable && rustup default stable
      # A cluster's glibc is often older than any runner's, so the Linux binary is linked against 2.17.
      - if: runner.os == 'Linux'
        run: |
          python -m pip install ziglang cargo-zigbuild
          target="$(uname -m)-unknown-linux-gnu"
          cargo zigbuild --locked --release --target "$target.2.17"
          install -D "target/$target/release/voxbake" binary/bin/voxbake
      - if: runner.os != 'Linux'
        run: cargo install --locked --path . --root binary
      - name: Run the binary
        run: |
          binary/bin/voxbake run quickstart
          mkdir dist
          tar -czf "dist/voxbake-$RUNNER_OS-$RUNNER_ARCH.tar.gz" LICENSE-* -C binary/bin .
      - uses: PyO3/maturin-action@v1
        with:
          args: --release --out dist
          manylinux: "2014"
      - name: Install the wheel, and run it
        run: |
          python -m pip install dist/*.whl
          cd "$RUNNER_TEMP"
          python -c "import voxbake; print(voxbake.run('threshold-study').verdict[0])"
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.os }}
          path: dist

  draft:
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v5
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --draft --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}
