#!/usr/bin/env bash
# The main job, end to end. It needs larder, kvcheck and kvcrash on the PATH.
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

heading() { printf '\n== %s\n' "$*"; }
show() { printf '$ %s\n' "$*" && "$@"; }

coproc writer { exec larder --json data; }
writer_id=$writer_PID
trap 'kill -KILL "$writer_id" 2>/dev/null || true; rm -rf "$work"' EXIT

# Sends a command to the writer and waits for its acknowledgement, which is left in $reply.
send() {
    echo "$*" >&"${writer[1]}"
    read -r reply <&"${writer[0]}"
    printf '> %-48.48s %s\n' "$*" "$reply"
}

heading "A writer stores a key of every encoding"
send SET visits 41
send SET greeting hello EX 3600
send SET motto "'Losing or misreading data is the worst fault there is.'"
send RPUSH jobs resize upload notify
send SADD primes 2 3 5 7 70001
send SADD raffle ada grace edsger barbara
send HSET user:1 name Ada born 1815
send HSET squares $(for n in {1..600}; do echo "$n $((n * n))"; done)
send ZADD podium 9.5 ada 8 grace
send ZADD board $(for n in {1..200}; do echo "$n player:$n"; done)

heading "It takes a snapshot, and goes on writing to the log"
send SAVE
send INCR visits
send SPOP raffle
winner=${reply//\"/}

heading "It is killed with SIGKILL"
{ kill -KILL "$writer_id" && wait "$writer_id"; } 2>/dev/null || true
trap 'rm -rf "$work"' EXIT
show ls data

heading "kvcheck gives its verdict"
show kvcheck verify data

heading "The log holds the SPOP as an SREM of the member drawn, $winner"
show kvcheck log data/000003.aol
[[ $(kvcheck log data) == *"SREM raffle $winner" ]]

heading "The store reopens with every acknowledged write"
show larder data GET visits
show larder data SMEMBERS raffle
[[ $(larder data GET visits) == 42 && $(larder data SISMEMBER raffle "$winner") == 0 ]]
for key in visits greeting motto jobs primes raffle user:1 squares podium board; do
    [[ $(larder data EXISTS $key) == 1 ]]
    printf '%-10s %-7s %s\n' "$key" "$(larder data TYPE $key)" "$(larder --json data OBJECT ENCODING $key)"
done

heading "kvcrash tries power cuts on any program. Here it finds a missing sync in sed"
mkdir etc && echo old >etc/config
echo "\$ kvcrash run --dir etc --check 'grep -qxE \"old|new\" config' -- sed -i s/old/new/ etc/config"
kvcrash run --dir etc --check 'grep -qxE "old|new" config' -- sed -i s/old/new/ etc/config |
    tee verdict || true
grep -q '^missing_file_sync' verdict

heading "Larder passes the same test"
check='test "$(larder . GET visits)" -ge "$(grep . "$KVCRASH_OUTPUT" || echo 42)"'
echo "\$ kvcrash run --dir data --states 100 --check '$check' -- larder data INCR visits"
kvcrash run --dir data --states 100 --check "$check" -- larder data INCR visits
