#!/usr/bin/env bash
# scripts/check-includes.sh passes a sound tree, and fails on each kind of wrong include.
set -euo pipefail
check=$(dirname "$0")/../../scripts/check-includes.sh
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT

mkdir -p "$root"/{include/larder,format/base,engine/{a,b,c},scripting,persistence,tools,bindings/c}
echo '#include <string>' >"$root/include/larder/one.h"
echo '#include "format/base/one.h"' >"$root/engine/a/one.h"
echo '#include "engine/a/one.h"' >"$root/engine/b/one.h"
echo '#include "engine/b/one.h"' >"$root/engine/c/one.h"
"$check" "$root"

# refuses FILE INCLUDE MESSAGE
refuses() {
    echo "#include $2" >"$root/$1"
    if output=$("$check" "$root" 2>&1) || [[ $output != *"$3"* ]]; then
        echo "$1 may not include $2, but the check said: $output"
        exit 1
    fi
    rm "$root/$1"
}
refuses format/base/two.h '"engine/a/one.h"' 'format/ may not include'
refuses engine/a/two.h '"scripting/one.h"' 'engine/ may not include'
refuses scripting/two.h '"persistence/one.h"' 'scripting/ may not include'
refuses engine/a/two.h '"../b/one.h"' 'engine/ may not include'
refuses engine/a/two.h '"engine/b/one.h"' 'include each other'
refuses engine/a/two.h '"engine/c/one.h"' 'include each other'
refuses tools/two.h '"bindings/c/one.h"' 'tools/ may not include'
refuses bindings/c/two.h '"tools/one.h"' 'bindings/c/ may not include'
refuses include/larder/two.h '<fmt/core.h>' 'a public header'
