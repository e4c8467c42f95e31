#!/bin/sh
# Installs what is missing for one job (zip, test or lint) and says what it installs.
# System packages come from apt; Python tools go into .venv, which sees the system's QGIS, GDAL and NumPy.
set -eu
cd "$(dirname "$0")/.."
. scripts/common.sh

QGIS_PACKAGES="qgis python3-qgis qgis-providers python3-gdal gdal-bin python3-scipy python3-matplotlib
    libopenblas0-pthread libblas3 liblapack3 xvfb xauth fonts-dejavu-core time"

case "${1-}" in
    zip) packages="" modules="" tools="" ;;
    lint) packages="python3-numpy" modules="numpy" tools="ruff==0.17.8 mypy==2.5.0 bandit==1.9.4" ;;
    test)
        packages=$QGIS_PACKAGES
        modules="qgis osgeo numpy scipy matplotlib"
        tools="$CORE_TEST_TOOLS pytest-qt pytest-xdist distributed hatchling xarray"
        ;;
    *) echo "usage: $0 zip|test|lint" >&2 && exit 2 ;;
esac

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
