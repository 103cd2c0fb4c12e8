#!/usr/bin/env bash
# Runs each fuzz target, or those named, from a fixed seed. A failing input is left in BUILD_DIR/fuzz.
# Usage: fuzz.sh BUILD_DIR SECONDS [TARGET...]
set -euo pipefail
build=$1
seconds=$2
targets=("${@:3}")
((${#targets[@]})) ||
    targets=(snapshot log manifest ziplist intset resp typed_lines rdb listpack aof aof_manifest
        commands hyperloglog stream_parts proc_files typed_values patterns lzf archive lua_patterns
        lua_values scripts)

"$build/bin/fuzz_seeds" "$build/fuzz"

fuzz() {
    local log=$build/fuzz/$1.txt
    if LARDER_FUZZ_TARGET=$1 "$build/bin/larder-fuzz" "$build/fuzz/$1" -seed=1 -max_len=4096 \
        -max_total_time="$seconds" -timeout=60 -artifact_prefix="$build/fuzz/$1-" >"$log" 2>&1; then
        echo "$1: $(tail -n 1 "$log")"
    else
        tail -n 60 "$log"
        return 1
    fi
}
export -f fuzz
export build seconds
printf '%s\n' "${targets[@]}" | xargs -P "$(nproc)" -I{} bash -c 'fuzz {}'
