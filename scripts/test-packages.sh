#!/bin/sh
# Installs the programs that some tests check parbuck's files with, and the libraries of the `cad` extra.
# Without a program, its tests are skipped.
set -eu

packages="$(dirname "$0")/system-packages.sh"

# The wheels of gmsh and OpenCASCADE link to these, though they open no window.
"$packages" libglu1-mesa libgl1 libgomp1 libfontconfig1 libxcursor1 libxft2 libxinerama1 \
    || echo "Going on; without these libraries, the tests of STEP files fail." >&2
"$packages" chromium || echo "Going on; the tests in a browser are skipped." >&2

# Debian 13 has no CalculiX. The gmsh of Debian 12 is too old to stand in for a missing wheel.
if grep -qx VERSION_CODENAME=bookworm /etc/os-release; then
    "$packages" calculix-ccx || echo "Going on; the tests with CalculiX are skipped." >&2
elif [ "$(uname -m)" != x86_64 ]; then
    "$packages" python3-gmsh || echo "Going on; the tests with gmsh are skipped." >&2
fi
