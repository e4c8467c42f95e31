#!/bin/sh
# Runs pytest, with these arguments, on the oldest versions that are supported: those of QGIS 3's bundle for macOS.
set -eu
cd "$(dirname "$0")/.."
. scripts/common.sh

# SciPy 1.5.4 is the first 1.5 with a wheel for Python 3.9. Rasterio's wheel is here for the GDAL that it carries.
PACKAGES="numpy==1.20.3 scipy==1.5.4 matplotlib==3.3.4 pyparsing==2.4.7 rasterio==1.2.10
    $TENSORLY $THREADPOOLCTL $CORE_TEST_TOOLS"
BINDINGS="gdal==3.3.2"

find_python() {
    for python in "${OLD_PYTHON:-python3.9}" "$(pyenv root 2>/dev/null)"/versions/3.9*/bin/python; do
        "$python" -c "import sys; sys.exit(sys.version_info[:2] != (3, 9))" 2>/dev/null && return 0
    done
    fail "Install Python 3.9, with pyenv for one, or name yours: make test-oldest OLD_PYTHON=/path/to/python3.9"
}

# PyPI has GDAL's bindings only as source. The C interface is stable, so the system's newer headers serve.
build_bindings() {
    mkdir -p "$home/source/bin" "$home/source/lib"
    (cd "$home/source" && apt-get download -qq libgdal-dev && dpkg -x libgdal-dev*.deb .)
    libraries=$site/rasterio.libs
    ln -s "$libraries"/libgdal* "$home/source/lib/libgdal.so"
    cat >"$home/source/bin/gdal-config" <<CONFIG
#!/bin/sh
case \$1 in --version) echo ${BINDINGS#*==} ;; --prefix) echo "$home/source" ;; esac
CONFIG
    chmod +x "$home/source/bin/gdal-config"
    (
        cd "$home/source"
        export PATH="$PWD/bin:$PATH" CPATH="$PWD/usr/include/gdal" CFLAGS="-O0 -g0 -w"
        export LDFLAGS="-Wl,--disable-new-dtags,-rpath,$libraries"
        $pip download --no-deps --no-build-isolation "$BINDINGS"
        mkdir bindings && tar -xf ./*.tar.gz -C bindings --strip-components 1
        # Only gdal_array.OpenArray is built on the C++ interface, which is not stable. No test calls it.
        sed -i -e '/^class NUMPYDataset/,/^int GDALTermProgress_nocb/{/GDALTermProgress_nocb/!d}' \
            -e 's/return NUMPY[A-Za-z]*::Open.*/return nullptr;/; /GDALRegister_NUMPY();/d' \
            bindings/extensions/gdal_array_wrap.cpp
        $pip install --no-build-isolation ./bindings
    )
    rm -r "$home/source"
}

assemble() {
    command -v apt-get >/dev/null || fail "This needs Debian or Ubuntu on x86-64."
    find_python
    install_system_packages g++
    echo "Putting the oldest versions together in $home"
    rm -rf "$home/source"
    "$python" -m venv --clear "$home/venv"
    pip="$home/venv/bin/python -m pip --quiet --disable-pip-version-check"
    # GDAL 3.3's setup.py does not run on a later setuptools.
    $pip install --only-binary :all: "setuptools<58" wheel $PACKAGES
    build_bindings
    echo "$recipe" >"$home/recipe"
}

is_cached oldest && cached=yes || cached=
site=$home/venv/lib/python3.9/site-packages
[ -n "$cached" ] || assemble

export GDAL_DATA="$site/rasterio/gdal_data" PROJ_LIB="$site/rasterio/proj_data"
# Without this line a failed build of the bindings would only skip the tests of rasters.
"$home/venv/bin/python" -c "import scipy; from osgeo import gdal, gdal_array; print('SciPy', scipy.__version__, 'GDAL', gdal.__version__)"
exec "$home/venv/bin/python" -m pytest -p no:cacheprovider "$@"
