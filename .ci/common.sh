# What the scripts in this directory use to install their tools. They source it from the root.

need_debian_packages() {
    if dpkg --status "$@" >/dev/null 2>&1; then return; fi
    local as_root
    as_root=$([ "$(id -u)" = 0 ] || echo sudo)
    $as_root apt-get update -qq
    $as_root apt-get install -qq -y "$@" >/dev/null
}

# Puts uv, CMake, Ninja, pybind11 and any further Python packages on the path.
need_build_tools() {
    [ -d build/tools ] || python3 -m venv build/tools
    PATH=$PWD/build/tools/bin:$PATH
    pip install -q --disable-pip-version-check uv cmake ninja pybind11 "$@"
}

# conda_environment <directory> <options and packages>
conda_environment() {
    if ! command -v micromamba >/dev/null; then
        echo "$0 fetches Python from conda-forge: install micromamba, and run it again" >&2
        exit 1
    fi
    micromamba create -q -y -c conda-forge -p "$@"
}
