#!/bin/sh
# Installs the system's share of the extra `cad`, as far as it can.
set -eu

packages="$(dirname "$0")/system-packages.sh"

# The wheels of gmsh and OpenCASCADE link to these, though they open no window.
"$packages" libglu1-mesa libgl1 libgomp1 libfontconfig1 libxcursor1 libxft2 libxinerama1 \
    || echo "Going on; unless these libraries come from elsewhere, STEP files will fail." >&2

# gmsh has a wheel for x86-64 alone, and that of Debian 12 is too old.
if [ "$(uname -m)" != x86_64 ] && ! grep -qx VERSION_CODENAME=bookworm /etc/os-release; then
    "$packages" python3-gmsh || echo "Going on without gmsh." >&2
fi
