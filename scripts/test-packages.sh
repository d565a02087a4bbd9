#!/bin/sh
# Installs the programs that some tests check parbuck's files with, and the libraries of the `cad` extra.
# Without a program, its tests are skipped.
set -eu

# gmsh's wheel links to these, though it opens no window.
"$(dirname "$0")/system-packages.sh" libglu1-mesa libgl1 libgomp1 libfontconfig1 libxcursor1 libxft2 libxinerama1 \
    || echo "Going on; the tests of STEP files will fail." >&2

packages=chromium
# Debian 13 has no CalculiX.
if grep -qx VERSION_CODENAME=bookworm /etc/os-release; then
    packages="$packages calculix-ccx"
fi
# shellcheck disable=SC2086
"$(dirname "$0")/system-packages.sh" $packages || echo "Going on; the tests that need these are skipped." >&2
