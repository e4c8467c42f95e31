#!/bin/sh
# Installs what is missing for one job (zip, test or lint) and says what it installs.
# System packages come from apt; Python tools go into .venv, which sees the system's QGIS, GDAL and NumPy.
set -eu
cd "$(dirname "$0")/.."

# 0.10 needs Python 3.11, and QGIS for Windows had 3.9 up to version 3.36.
TENSORLY="tensorly==0.9.0"
# 3.8 needs Python 3.10. Before 3.7 it can deadlock with an import on another thread, and misses openblas.dll.
THREADPOOLCTL="threadpoolctl==3.7.0"
QGIS_PACKAGES="qgis python3-qgis qgis-providers python3-gdal gdal-bin python3-scipy python3-matplotlib
    libopenblas0-pthread libblas3 liblapack3 xvfb xauth fonts-dejavu-core time"

case "${1-}" in
    zip) packages="" modules="" tools="" ;;
    lint) packages="python3-numpy" modules="numpy" tools="ruff==0.17.8 mypy==2.5.0" ;;
    test)
        packages=$QGIS_PACKAGES
        modules="qgis osgeo numpy scipy matplotlib"
        tools="pytest pytest-qt scikit-image spectral"
        ;;
    *) echo "usage: $0 zip|test|lint" >&2 && exit 2 ;;
esac

fail() {
    echo "$*" >&2
    exit 1
}

install_system_packages() {
    missing=""
    for package in "$@"; do
        dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null | grep -q "ok installed" || missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    sudo=""
    if [ "$(id -u)" -ne 0 ]; then
        command -v sudo >/dev/null || fail "As root, run: apt-get install$missing"
        sudo=sudo
    fi
    echo "Installing with apt:$missing"
    # One unreachable third-party source should not stop the install.
    $sudo apt-get update -qq || true
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
}

# Runs pip unless this very request has been met before.
install_tools() {
    grep -qxF -- "$*" .venv/installed 2>/dev/null && return 0
    echo "Installing into .venv: $*"
    .venv/bin/python -m pip install --quiet --disable-pip-version-check --constraint .venv/constraints "$@"
    echo "$*" >>.venv/installed
}

if [ -z "${PYTHON-}" ] && command -v apt-get >/dev/null && command -v dpkg-query >/dev/null; then
    # QGIS uses this one, which need not be the first python3 on the path.
    PYTHON=/usr/bin/python3
    install_system_packages python3 python3-venv ca-certificates $packages
fi
: "${PYTHON:=python3}"
command -v "$PYTHON" >/dev/null || fail "Install Python 3.9 or later, or name yours: make PYTHON=/path/to/python3"

for module in $modules; do
    "$PYTHON" -c "import importlib.util, sys; sys.exit(not importlib.util.find_spec('$module'))" ||
        fail "$PYTHON has no module '$module'. Install QGIS 3.22 or later with its Python bindings, GDAL, NumPy, SciPy,
matplotlib and Xvfb, and name the Python that QGIS uses: make PYTHON=/path/to/python3"
done

made_from=$("$PYTHON" -c "import sys; print(sys.executable, sys.version_info[:2])")
if [ "$(cat .venv/made-from 2>/dev/null)" != "$made_from" ]; then
    echo "Making .venv from $PYTHON"
    "$PYTHON" -m venv --clear --system-site-packages .venv
    echo "$made_from" >.venv/made-from
fi

# A second NumPy or SciPy would break the system's GDAL, so pip is held to the ones that are there.
"$PYTHON" -I - >.venv/constraints <<'PYTHON'
from importlib import metadata

for name in ("numpy", "scipy"):
    try:
        print(f"{name}=={metadata.version(name)}")
    except metadata.PackageNotFoundError:
        pass
PYTHON

install_tools --no-deps "$TENSORLY" "$THREADPOOLCTL"
[ -z "$tools" ] || install_tools $tools
