#!/usr/bin/env bash
# Builds release 1.1.0 of the cache from git, and prints the path of its shared library.
# Without that commit it says so, and prints no path.
set -euo pipefail
cd "$(dirname "$0")/.."

commit=2e6c923
build=$PWD/build-1.1.0
library=$build/lib/libblkcache.so
if [[ ! -f $library ]]; then
  if ! git cat-file -e "$commit^{commit}" 2>/dev/null; then
    echo "Going on without release 1.1.0, since its commit, $commit, is not in this copy." >&2
    exit
  fi
  mkdir -p "$build/source"
  git archive "$commit" | tar -x -C "$build/source"
  cmake -S "$build/source" -B "$build" --log-level=WARNING -DCMAKE_BUILD_TYPE=Release \
    -DBLKCACHE_BUILD_TESTER=OFF >&2
  cmake --build "$build" --target blkcache_cache >&2
fi
echo "$library"
