#!/bin/sh
# Makes .venv/ in the current folder: on the system's packages if they serve, and else on conda-forge's.
# With the argument `conda`, it does not try the system's.
set -eu

here=$(dirname "$0")
if [ "${1:-}" != conda ] && "$here/system-packages.sh"; then
    exec /usr/bin/python3 -m venv --system-site-packages .venv
fi

for program in micromamba mamba conda ""; do
    ! command -v "$program" > /dev/null || break
done
if [ -z "$program" ]; then
    echo "parbuck can take all that it needs from conda-forge, without root. Put micromamba, mamba or conda" >&2
    echo "on the PATH, and run this again. docs/installing.md says how, and has the other ways." >&2
    exit 1
fi

echo "Installing from conda-forge, with $program. That takes 4 GB."
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
sed '/- pip:/,$d' "$here/../environment.yml" > "$folder/environment.yml"  # install.py does pip's share
rm -rf .venv
"$program" env create --yes --quiet --prefix "$PWD/.venv" --file "$folder/environment.yml" || { rm -rf .venv; exit 1; }
# shellcheck disable=SC2016
printf 'export PATH="%s/.venv/bin:$PATH"\n' "$PWD" > .venv/bin/activate
