#!/usr/bin/env bash
# Builds Larder without each of its syncs in turn, and fails unless `kvcrash run` catches each one.
# Usage: remove-each-sync.sh WORK_DIR
set -euo pipefail
root=$(realpath "$(dirname "$0")/..")
mkdir -p "$1/source"
cd "$1"
git -C "$root" ls-files -z --cached --others --exclude-standard |
    tar -C "$root" --null -T - -c | tar -C source -x --touch
cmake -S source -B build -G Ninja -DCMAKE_BUILD_TYPE=None -DCMAKE_UNITY_BUILD=OFF \
    -DLARDER_INSTALL=OFF --log-level=WARNING >/dev/null
scenarios=source/tests/end_to_end/power_cuts/scenarios.sh

build() {
    cmake --build build --target kvcheck kvcrash larder_server larder_shell power_cut_writer >last.txt ||
        { cat last.txt >&2 && exit 2; }
}

# Prints the first scenario that fails. Those whose names match the pattern go first.
first_to_fail() {
    local scenario status
    for scenario in $($scenarios --list | grep "$1") $($scenarios --list | grep -v "$1"); do
        status=0
        $scenarios build/bin "$scenario" >last.txt 2>&1 || status=$?
        ((status < 2)) || { cat last.txt >&2 && return 2; }
        ((status == 0)) || { echo "$scenario" && return; }
    done
}

build
failed=$(first_to_fail .)
[[ -z $failed ]] || { cat last.txt >&2 && exit 1; }

# The calls of File::sync(), Directory::sync() and the latter's one wrapper. The one in sharing.cpp
# is only a way to wait for other processes' syncs, and makes nothing durable that has to be.
call='[a-z_.()]+(\.|->)sync\(\)|([a-z_]+\.)?sync_names\(\)'
mapfile -t sites < <(cd source && grep -rnE "$call" persistence tools/{files,sources,kvcheck} --include='*.cpp' --include='*.h' |
    grep -vE '^persistence/(system/|sharing/sharing\.cpp)|:\s*//' | cut -d: -f1,2 | sort)
status=0
for site in "${sites[@]}"; do
    file=source/${site%:*}
    cp "$file" saved
    # A new file's last bytes must still be written.
    sed -i -E "${site#*:}{s/flush\(\)\.sync\(\)/flush()/;t;s/void sync_names\(\) \{.*\}/void sync_names() {}/;t;s/$call/void()/}" "$file"
    cmp -s "$file" saved && { echo "error: nothing was removed at $site" >&2 && exit 2; }
    build
    failed=$(first_to_fail "$(basename "${site%.*}")")
    if [[ -n $failed ]]; then
        echo "$site: caught by $failed: $(grep -m 1 -oE '^(missing_[a-z_]+|not_atomic|other)' last.txt)"
    else
        echo "$site: NOT CAUGHT"
        status=1
    fi
    cp saved "$file"
done
exit $status
