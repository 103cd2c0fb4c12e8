#!/usr/bin/env bash
# Runs Larder's own programs under `kvcrash run`, and exits as that does.
# Usage: scenarios.sh BIN_DIR SCENARIO [WRAPPER...]    The wrapper, if any, runs the program.
#        scenarios.sh --list
set -euo pipefail

# Each write adds the next number to the list `log`, and prints one line. The store must be sound,
# open by itself, and hold a prefix of those writes that has all that were printed.
store_check='
    set -e
    if test -e data/MANIFEST; then kvcheck verify data; fi
    count=$(larder --sync no data LLEN log)
    test "$count" -ge "$(wc -l <"$KVCRASH_OUTPUT")"
    test "$(larder --read-only data LRANGE log 0 -1)" = "$(seq "$count")"'

# A copy that has been reported is whole. Until then, it is whole or plainly not there.
copy_check() {
    echo "test -s \"\$KVCRASH_OUTPUT\" || test -s $1 || exit 0; kvcheck diff $work/whole ${2:-$1}"
}

# try CHECK SCRIPT: the script runs in the directory that is recorded, and must succeed.
try() {
    kvcrash run --dir disk --states "${STATES:-400}" --check "$1" -- \
        "${wrapper[@]}" bash -euo pipefail -c "cd disk; $(declare -f pushes); $2; touch ../ended"
    [[ -e ended ]] || exit 2
}

pushes() { seq "$1" "$2" | sed 's/^/RPUSH log /'; }

make_source() {
    { pushes 1 3; echo SAVE; echo "SET large $(seq -s, 600)"; pushes 4 5; } | larder --quiet whole
}

scenario_shell() {
    try "$store_check" '
        { pushes 1 2; echo SAVE; pushes 3 3; echo COMPACT; pushes 4 4; } | larder data | sed -un "/^[0-9]/p"
        pushes 5 6 | larder data'
}

scenario_shell_in_a_directory_just_made() {
    try "$store_check" 'mkdir data; pushes 1 2 | larder data'
}

# These modes promise nothing until the store is closed.
scenario_shell_without_syncs() {
    try "$store_check" '
        { pushes 1 40; echo SAVE; pushes 41 80; } | larder --quiet --sync no data; seq 80
        pushes 81 90 | larder --quiet --sync everysec data; seq 10'
}

# Only what WAITAOF has waited for is promised, but the rest must still be a prefix.
scenario_buffered_server() {
    serve '--sync buffered' '
        pushes 1 20 | send >/dev/null; send WAITAOF 1 0 0 >/dev/null; seq 20
        pushes 21 30 | send >/dev/null; send BGSAVE >/dev/null; pushes 31 60 | send >/dev/null
        send WAITAOF 1 0 0 >/dev/null; seq 40; pushes 61 70 | send >/dev/null'
}

# serve FLAGS SCRIPT
serve() {
    try "$store_check" "
        larder-server data --port 0 --unixsocket ../socket $1 >/dev/null 2>&1 &
        send() { redis-cli -s ../socket \"\$@\"; }
        until send PING >/dev/null 2>&1; do sleep 0.02; done
        $2
        kill \$!; wait \$!"
}

scenario_server() {
    serve '' 'pushes 1 3 | send; send BGSAVE >/dev/null; pushes 4 8 | send'
}

scenario_shared_server() {
    serve --shared '
        pushes 1 2 | send; pushes 3 4 | larder --shared data; send RPUSH log 5
        larder --shared --quiet data SAVE; send RPUSH log 6; larder --shared data RPUSH log 7'
}

scenario_database_sync() { try "$store_check" 'power_cut_writer database_sync data'; }
scenario_killed_writer() { try "$store_check" 'power_cut_writer killed_writer data'; }
scenario_killed_sharer() { try "$store_check" 'power_cut_writer killed_sharer data'; }
scenario_no_room() { try "$store_check" 'power_cut_writer no_room data'; }
scenario_short_of_memory() { try "$store_check" 'power_cut_writer short_of_memory data'; }

scenario_backup() {
    make_source
    try "$(copy_check copy/MANIFEST copy)" 'power_cut_writer backup ../whole copy'
}

scenario_replay() {
    make_source
    try "$(copy_check a/copy/MANIFEST a/copy)" 'kvcheck replay ../whole --into a/copy; echo done'
}

scenario_export() {
    make_source
    try "$(copy_check copy.rdb)" 'kvcheck export ../whole --to copy.rdb; echo done'
}

# repair SOURCE MARK COPY: the copy must equal what a repair gives with no crash.
repair() {
    kvcheck repair "$1" --into "repaired-$3" >/dev/null
    rm -r whole && mv "repaired-$3" whole
    try "$(copy_check "$2" "$3")" "kvcheck repair ../$1 --into $3; echo done"
}

scenario_repair_of_a_store() {
    make_source
    kvcrash damage whole --into broken --how flip --file "$(basename whole/*.snap)" --seed 1
    repair broken copy/MANIFEST copy
}

scenario_repair_of_a_snapshot() {
    make_source
    cp whole/*.snap source.snap
    repair source.snap copy.snap copy.snap
}

scenario_repair_of_a_log() {
    make_source
    cp whole/000001.aol source.aol
    repair source.aol copy.aol copy.aol
}

scenario_repair_of_an_aof() {
    mkdir whole aof
    echo 'file appendonly.aof.1.incr.aof seq 1 type i' >aof/appendonly.aof.manifest
    printf '*3\r\n$3\r\nSET\r\n$1\r\na\r\n$1\r\n1\r\n*3\r\n$3\r\nSE' >aof/appendonly.aof.1.incr.aof
    repair aof copy/appendonly.aof.manifest copy
}

if [[ $1 == --list ]]; then
    compgen -A function scenario_ | sed 's/^scenario_//'
    exit
fi
PATH=$(realpath "$1"):$PATH
wrapper=("${@:3}")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
mkdir disk
"scenario_$2"
