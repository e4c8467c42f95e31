# What the shell scripts share. They read it from the repository's root.

# 0.10 needs Python 3.11, and QGIS for Windows had 3.9 up to version 3.36.
TENSORLY="tensorly==0.9.0"
# 3.8 needs Python 3.10. Before 3.7 it can deadlock with an import on another thread, and misses openblas.dll.
THREADPOOLCTL="threadpoolctl==3.7.0"
CORE_TEST_TOOLS="pytest scikit-image spectral"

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

# Sets $home to a folder of the cache for the job named $1. Succeeds if the recipe that filled it has not changed.
is_cached() {
    home=${LRTDAHL_CACHE:-build/cache}/$1
    mkdir -p "$home"
    home=$(cd "$home" && pwd)
    export PIP_CACHE_DIR="${home%/*}/pip"
    recipe=$(cat scripts/common.sh "scripts/$1.sh" | cksum)
    [ "$(cat "$home/recipe" 2>/dev/null)" = "$recipe" ]
}
