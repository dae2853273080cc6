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

# run_sanitized PRESET builds the library's tests with Clang, and runs them.
run_sanitized() {
  # shellcheck disable=SC2086
  install_packages $packages_to_build $packages_to_plot $packages_to_test $packages_to_read \
    clang-19 libclang-rt-19-dev lld-19 llvm-19
  ASAN_SYMBOLIZER_PATH=$(command -v llvm-symbolizer-19)
  export ASAN_SYMBOLIZER_PATH LSAN_OPTIONS="suppressions=$PWD/.ci/leaks.supp:print_suppressions=0"
  cmake --preset "$1" -DRELAXLB_REQUIRE_ALL=ON
  cmake --build "build/$1" --target test_programs device_tests --parallel "$cores"
  # Three ranks and eight take every path that the other counts do, and so do two on the pretend GPU.
  ctest --test-dir "build/$1" --label-regex 'library|pretend_gpu' --exclude-regex '^(ranks_[124]|pretend_gpu_1)$' \
    --parallel "$cores" --output-on-failure --no-tests=error
}
