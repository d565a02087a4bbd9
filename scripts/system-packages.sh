#!/bin/sh
# Installs the Debian 12 or 13 packages that parbuck builds on, and any more that are named.
# Uses sudo if needed.
set -eu

packages="g++ make openmpi-bin libopenblas0-pthread libpetsc-real-dev libslepc-real-dev
    python3-dev python3-venv python3-scipy python3-mpi4py python3-h5py python3-h5py-serial python3-h5py-mpi
    python3-petsc4py python3-petsc4py-real python3-slepc4py python3-slepc4py-real $*"

if ! command -v apt-get > /dev/null; then
    echo "This set-up is for Debian. docs/installing.md has the other ways." >&2
    exit 1
fi

missing=""
for package in $packages; do
    dpkg-query -W -f '${Status}\n' "$package" 2> /dev/null | grep -q "ok installed" || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

sudo=""
if [ "$(id -u)" -ne 0 ]; then
    if ! command -v sudo > /dev/null; then
        echo "As root, run: apt-get install$missing" >&2
        echo "docs/installing.md has the ways without root." >&2
        exit 1
    fi
    sudo=sudo
fi
echo "Installing:$missing"
$sudo apt-get update -qq || echo "Some package lists could not be updated; trying with the rest." >&2
# shellcheck disable=SC2086
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
