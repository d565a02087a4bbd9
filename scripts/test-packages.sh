#!/bin/sh
# Installs the programs that some tests check parbuck's files with. Without one, its tests are skipped.
set -eu

packages=chromium
# Debian 13 has no CalculiX.
if grep -qx VERSION_CODENAME=bookworm /etc/os-release; then
    packages="$packages calculix-ccx"
fi
# shellcheck disable=SC2086
"$(dirname "$0")/system-packages.sh" $packages || echo "Going on; the tests that need these are skipped." >&2
