# What the scripts share: the packages that each needs, and how a build is made. It is sourced by bash.

set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

library_packages=(libc6-dev liblua5.4-dev libgsl-dev liblapacke-dev liblapack-dev libblas-dev libcsv-dev libreadstat-dev
  libjansson-dev libmd-dev libnlopt-dev zlib1g-dev r-mathlib libedit-dev libzip-dev libexpat1-dev liblzma-dev libbz2-dev
  libzstd-dev)
build_packages=(gcc cmake ninja-build pkg-config lua5.4 librandom123-dev "${library_packages[@]}" tzdata librsvg2-2
  fonts-liberation)
packaging_packages=(gfortran binutils luarocks make dpkg-dev file zip r-base-core)
test_packages=("${packaging_packages[@]}" libcmocka-dev libopenmpi-dev openmpi-bin tmux locales time libxml2-utils
  cmark-gfm strace bzip2 r-cran-survival xz-utils)
clang_packages=(clang libclang-rt-dev libomp-dev)

say() { echo "jointseq: $*" >&2; }

# Installs those of the Debian packages that are missing, or says what to install.
need() {
  local missing=() package as_root=()
  if ! command -v dpkg-query >/dev/null || ! command -v apt-get >/dev/null; then
    [ -f "$root/build/build.ninja" ] || say "this is not Debian, so install your system's equivalents of: $*"
    return
  fi
  for package in "$@"; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  say "installing the missing packages: ${missing[*]}"
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  if ! { "${as_root[@]}" apt-get update -qq &&
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"; } >&2; then
    say "they could not be installed. As root, run: apt-get update && apt-get install ${missing[*]}"
    exit 1
  fi
}

# Runs a command, and shows its output only if it fails.
quietly() {
  local output
  output=$("$@" 2>&1) || { echo "$output" >&2; exit 1; }
}

# configure FOLDER [CMAKE OPTIONS]
configure() {
  CMAKE_GENERATOR=Ninja quietly cmake -S "$root" -B "$root/$1" "${@:2}"
}

# build FOLDER TARGET [CMAKE OPTIONS]. The lock lets several scripts start at once.
build() {
  mkdir -p "$root/$1"
  (
    if command -v flock >/dev/null; then flock 9; fi
    [ -f "$root/$1/build.ninja" ] || say "building in $1"
    [ -f "$root/$1/build.ninja" ] && [ $# = 2 ] || configure "$1" "${@:3}"
    quietly cmake --build "$root/$1" --target "$2" --parallel "$(getconf _NPROCESSORS_ONLN)"
  ) 9>"$root/$1/.lock" </dev/null
}
