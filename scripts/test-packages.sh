#!/bin/sh
# Installs the programs that some tests check parbuck's files with. Without one, its tests are skipped.
set -eu

here=$(dirname "$0")
"$here/cad-packages.sh"
"$here/system-packages.sh" chromium || echo "Going on; the tests in a browser are skipped." >&2
# Debian 13 has none.
"$here/system-packages.sh" calculix-ccx || echo "Going on; the tests with CalculiX are skipped." >&2
