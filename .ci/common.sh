# shellcheck shell=bash
# What the stages share. Each runs in the root of the repository.
set -euo pipefail
. cmake/packages.sh
cores=$(nproc)

# build_kokkos PREFIX OPTION... installs a Kokkos that Debian does not have. The Kokkos team's Python
# package has its source.
build_kokkos() {
  local prefix=$1 source=build/kokkos_source
  shift
  if [ ! -f $source/CMakeLists.txt ]; then
    install_packages python3-venv
    /usr/bin/python3 -m venv $source/python
    $source/python/bin/pip download --quiet --dest $source --no-deps --no-binary pykokkos-base pykokkos-base==0.0.7
    tar -xf $source/pykokkos?base-*.tar.gz -C $source --strip-components=3 --wildcards '*/external/kokkos'
  fi
  cmake -S $source -B "$prefix/build" -DCMAKE_CXX_STANDARD=17 -DCMAKE_BUILD_TYPE=None -DCMAKE_INSTALL_PREFIX="$prefix" \
    -DCMAKE_INSTALL_LIBDIR=lib "$@" >/dev/null
  cmake --build "$prefix/build" --target install --parallel "$cores" >/dev/null
}

# run_on_threads BUILD SUITE... fails unless tasks do run on several threads.
run_on_threads() {
  local build=$1 suites=(threads "${@:2}")
  cmake --build "$build" --parallel "$cores" --target "${suites[@]/#/test_}"
  export OMP_NUM_THREADS=2 OMP_PROC_BIND=false OMP_WAIT_POLICY=passive
  # Catch2 2 succeeds if no test has the tag.
  "$build/tests/test_threads" '[several_threads]' | tee "$build/several_threads.log"
  grep -q 'All tests passed' "$build/several_threads.log"
  ctest --test-dir "$build" --parallel 2 --output-on-failure --no-tests=error \
    --tests-regex "^($(IFS='|' && echo "${suites[*]}"))$"
}
