#!/usr/bin/env bash
# Includes point one way: bindings -> tools -> persistence -> scripting -> engine -> format -> include/larder.
# Within a layer, no two folders include each other, directly or through others.
# Usage: check-includes.sh [ROOT]
set -euo pipefail
cd "${1:-$(dirname "$0")/..}"
status=0

# forbid FOLDER PATTERN: no file in the folder may include a path that matches.
forbid() {
    [[ -d $1 ]] || { echo "error: there is no $1/" >&2 && exit 2; }
    if grep -rnE "^\s*#\s*include\s*[\"<]($2)" "$1"; then
        echo "error: $1/ may not include the above" >&2
        status=1
    fi
}

forbid format '\.\./|(engine|scripting|persistence|tools|bindings|tests)/'
forbid engine '\.\./|(scripting|persistence|tools|bindings|tests)/'
forbid scripting '\.\./|(persistence|tools|bindings|tests)/'
forbid persistence '\.\./|(tools|bindings|tests)/'
forbid tools '\.\./|(bindings|tests)/'
forbid bindings '\.\./|tests/'
# It is part of the library, which must not need what the programs do.
forbid bindings/c 'tools/'
# The public headers use each other and the standard library, whose names have no dot or slash
# but for C's.
if grep -rnE '^\s*#\s*include' include | grep -vE '(<[a-z_]+>|<std(def|int)\.h>|"larder/[a-z_]+\.h")$'; then
    echo "error: a public header may not include the above" >&2
    status=1
fi
# Each include becomes "its file's folder, the included folder", and tsort names any loop.
if ! grep -rE '^\s*#\s*include\s*"' format engine scripting persistence tools bindings |
    sed -nE 's|^([^:]*)/[^/:]*:[^"]*"([^"]*)/[^/"]*".*|\1 \2|p' | tsort >/dev/null; then
    echo "error: the folders above include each other" >&2
    status=1
fi
exit $status
