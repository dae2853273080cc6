# shellcheck shell=sh
# What relaxlb needs from Debian, and how to get it. "a|b" takes the first that the release has.

packages_to_build="g++ cmake make libkokkos-dev|libtrilinos-kokkos-dev libfmt-dev libcli11-dev
  libeigen3-dev libhdf5-dev libopenmpi-dev openmpi-bin libtiff-dev"
packages_to_plot="python3-matplotlib"
packages_to_test="git libcatch2-dev|catch2"
packages_to_read="python3-h5py python3-tifffile libtiff-tools python3-vtk9"

is_installed() {
  for name in $(echo "$1" | tr '|' ' '); do
    dpkg-query -W -f '${Status}\n' "$name" 2>/dev/null | grep -q 'ok installed' && return 0
  done
  return 1
}

first_available() {
  for name in $(echo "$1" | tr '|' ' '); do
    LC_ALL=C apt-cache policy "$name" | grep -q 'Candidate: [0-9]' && break
  done
  echo "$name"
}

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Elsewhere there is nothing to install, so this names what is missing. CMake does so for libraries.
name_missing_tools() {
  echo "This is not Debian, so nothing is installed. relaxlb needs these, under your system's names:"
  echo "  $*"
  for tool in c++ cmake python3; do
    command -v "$tool" >/dev/null || { echo "Missing: $tool" >&2; exit 1; }
  done
}

install_packages() {
  if ! command -v apt-get >/dev/null; then
    name_missing_tools "$@"
    return
  fi
  missing=""
  for package in "$@"; do
    case "$package" in *kokkos*) [ -z "${Kokkos_ROOT:-}" ] || continue ;; esac
    is_installed "$package" || missing="$missing $package"
  done
  [ -n "$missing" ] || return 0

  # apt fails while another stage is using it, so they take turns.
  (
    flock 9
    as_root apt-get update -qq || echo "The package lists could not all be updated; using those at hand."
    chosen=$(for package in $missing; do first_available "$package"; done | xargs)
    echo "Installing Debian packages: $chosen"
    # shellcheck disable=SC2086
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $chosen >/dev/null
  ) 9<cmake/packages.sh
}
