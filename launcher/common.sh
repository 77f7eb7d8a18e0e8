# shellcheck shell=bash
# What the project's scripts share. Source it; do not run it.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
target=${CARGO_TARGET_DIR:-$root/target}
hornmill=${HORNMILL_BIN:-$target/release/hornmill}
cache=${XDG_CACHE_HOME:-$HOME/.cache}/hornmill
python=${PYTHON:-python3}
settings=$root/.cargo/config.toml
# rustup's own folder is on the PATH of login shells only.
PATH=$PATH:${CARGO_HOME:-$HOME/.cargo}/bin

say() { echo "${0##*/}: $*" >&2; }

fail() {
    say "$@"
    exit 2
}

has() { command -v "$1" >/dev/null; }

# Prints the comment at the top of the running script, and exits with the given status.
usage() {
    sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0" >&$(($1 ? 2 : 1))
    exit "$1"
}

need_binary() {
    [[ -x $hornmill ]] || fail "there is no $hornmill; run launcher/setup, or set HORNMILL_BIN"
}

# A variable as launcher/setup last had it.
remembered() {
    [[ ! -f $settings ]] || sed -n "s/^$1 = '\(.*\)'\$/\1/p" "$settings"
}

# Whether every library that the given one needs is there.
is_loadable() {
    local needs
    needs=$(ldd "$1" 2>&1) && [[ $needs != *"not found"* ]]
}

# Installs Debian packages if this user may, and otherwise names them.
install_packages() {
    (($#)) || return 0
    local as_root=(env DEBIAN_FRONTEND=noninteractive)
    local remedy="load the modules that provide them, or ask for: apt-get install $*"
    has apt-get || fail "these Debian packages, or their equivalents, are missing: $*"
    if ((EUID != 0)); then
        # Trying sudo where it is not allowed alerts a cluster's administrators.
        if ! has sudo || ! [[ " $(id -Gn) " =~ \ (sudo|admin|wheel)\  ]]; then
            fail "packages are missing; $remedy"
        fi
        as_root=(sudo "${as_root[@]}")
    fi
    say "installing $*"
    "${as_root[@]}" apt-get update -qq >&2 || say "the package lists may be out of date"
    "${as_root[@]}" apt-get install -qq --no-install-recommends "$@" >&2 ||
        fail "the packages could not be installed; $remedy"
}

# What every build needs.
need_compilers() {
    has cargo || fail "cargo is missing; install Rust with rustup"
    has cc || install_packages gcc libc6-dev
}

# Runs `pip install` in the named environment under the cache, which it first creates if need be.
pip_install() {
    local environment=$cache/$1
    if [[ ! -x $environment/bin/pip ]]; then
        "$python" -c 'import ensurepip' 2>/dev/null || install_packages python3 python3-venv
        "$python" -m venv "$environment" || return
    fi
    "$environment/bin/pip" install "${@:2}" >&2
}

# Returns the status of a background process. A bare `wait` returns as soon as a trap has run.
wait_for() {
    while kill -0 "$1" 2>/dev/null; do wait "$1" || true; done
    wait "$1"
}
