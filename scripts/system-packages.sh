#!/bin/sh
# Installs the packages that are named; or else those that parbuck builds on, if they are new enough.
# Uses apt, and sudo if needed. If it cannot, it says why and installs nothing.
set -eu

base="g++ make openmpi-bin libopenblas0-pthread libpetsc-real-dev libslepc-real-dev
    python3-dev python3-venv python3-scipy python3-mpi4py python3-h5py python3-h5py-serial python3-h5py-mpi
    python3-petsc4py python3-petsc4py-real python3-slepc4py python3-slepc4py-real"

refuse() {
    echo "$*" >&2
    exit 1
}

candidate() {
    LC_ALL=C apt-cache policy "$1" 2> /dev/null | sed -n 's/^ *Candidate: \([0-9].*\)/\1/p'
}

# Before the lists are updated, apt may know of no version at all.
require() {
    found=$(candidate "$1")
    [ -n "$found" ] || [ "$3" = before ] || refuse "This system has no package $1."
    [ -z "$found" ] || dpkg --compare-versions "$found" ge "$2" \
        || refuse "parbuck needs $1 $2 or later, and this system has $found."
}

require_all() {
    require python3 3.11 "$1"
    require python3-slepc4py-real 3.18 "$1"
}

command -v apt-get > /dev/null || refuse "This system has no apt."
[ $# -gt 0 ] || require_all before

missing=""
for package in ${*:-$base}; do
    dpkg-query -W -f '${Status}\n' "$package" 2> /dev/null | grep -q "ok installed" || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

sudo=""
if [ "$(id -u)" -ne 0 ]; then
    command -v sudo > /dev/null || refuse "Without sudo, root has to run: apt-get install$missing"
    sudo=sudo
fi
$sudo apt-get update -qq || echo "Some package lists could not be updated; trying with the rest." >&2
[ $# -gt 0 ] || require_all after
echo "Installing:$missing"
# shellcheck disable=SC2086
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
