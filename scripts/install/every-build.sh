#!/usr/bin/env bash
# Installs and uses a static and a shared build from each of GCC and Clang, and one without scripts.
# Usage: every-build.sh BUILD_DIR, under which the builds are kept.
set -euo pipefail
here=$(dirname "$0")

for compiler in g++ clang++; do
    export CXX=$compiler
    for shared in OFF ON; do
        echo "== $compiler, with BUILD_SHARED_LIBS=$shared"
        # The two kinds are linked from the same objects.
        cmake -S "$here/../.." -B "$1/$compiler" -G Ninja -DBUILD_TESTING=OFF \
            -DBUILD_SHARED_LIBS=$shared -DLARDER_WARNINGS_AS_ERRORS=ON >/dev/null
        cmake --build "$1/$compiler" --parallel "$(nproc)"
        "$here/tree.sh" "$1/$compiler"
        "$here/deb.sh" "$1/$compiler"
        "$here/fetch.sh" -DBUILD_SHARED_LIBS=$shared
    done
done

echo "== without scripts"
cmake -S "$here/../.." -B "$1/no-scripts" -G Ninja -DBUILD_TESTING=OFF -DLARDER_SCRIPTS=OFF \
    -DLARDER_WARNINGS_AS_ERRORS=ON >/dev/null
cmake --build "$1/no-scripts" --parallel "$(nproc)"
"$here/no-scripts.sh" "$1/no-scripts" "$1/g++"
