#!/usr/bin/env bash
# Writes the store that every later release must open. Run it with the programs on the PATH, and
# once they are released, never change what it wrote.
# Usage: freeze-store.sh tests/released/VERSION
set -euo pipefail
mkdir "$1"
cd "$1"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# every_encoding PREFIX
every_encoding() {
    cat <<TEXT
SET $1:int -42
SET $1:embstr hello PXAT 4102444800000
SET $1:raw $(printf 'long%d,' {1..400})
SET "$1:\x00\xff\xc3\xa9" "\x00\r\n\xfe"
SET $1:empty ""
RPUSH $1:list 0 12 -128 32767 -8388608 2147483647 -9223372036854775808 $(printf 'item:%d ' {1..1200})
SADD $1:intset16 1 -2 3
SADD $1:intset32 1 70000
SADD $1:intset64 1 4294967295
SADD $1:set red green 7
HSET $1:small-hash name Ada born 1815
HSET $1:hash short 1 long $(printf 'x%.0s' {1..300})
ZADD $1:small-zset 1.5 a -inf b inf c 0.1 d
ZADD $1:zset $(for n in {1..130}; do printf '%d.25 player:%d ' $((n % 40)) "$n"; done)
PEXPIREAT $1:zset 4102444800001
HSETEX $1:expiring PXAT 4102444800004 FIELDS 2 a 1 b 2
HSET $1:expiring stays 3
ARINSERT $1:array short "longer than a slot" 0.5
ARSET $1:array 18446744073709551614 last
PFADD $1:sparse a b c
PFADD $1:dense $(printf '%d ' {1..2000})
GEOADD $1:places 13.361389 38.115556 Palermo
XGROUP CREATE $1:empty-stream idle \$ MKSTREAM
$(for n in {1..110}; do echo "XADD $1:stream 4102444800000-$n n -$n f$((n % 3)) text"; done)
XADD $1:stream IDMP producer message * f v
XDEL $1:stream 4102444800000-7
XGROUP CREATE $1:stream workers 0
XREADGROUP GROUP workers ada COUNT 3 STREAMS $1:stream >
XNACK $1:stream workers FAIL IDS 1 4102444800000-2
FUNCTION LOAD "#!lua name=$1\nredis.register_function('$1', function() return '$1' end)"
TEXT
}

every_logged_command() {
    cat <<'TEXT'
SELECT 9
SET flushed 1
FLUSHDB
SET swapped 1
SWAPDB 9 10
SELECT 2
MSET a 1 b 2 c 3 d 4 e 5 f 6 g 7
INCR a
DECR b
INCRBY a 10
DECRBY b 10
INCRBYFLOAT c 0.5
APPEND c !
SETRANGE c 6 end
SETBIT bits 9 1
BITFIELD bits INCRBY u8 16 200
BITOP NOT inverse bits
PEXPIREAT a 4102444800002
PEXPIREAT b 4102444800003
PERSIST b
DEL d
UNLINK e
RENAME f renamed
RENAMENX renamed renamed-again
COPY a copied
MOVE g 3
RESTORE restored 0 "\x00\xc0\x0a\x09\x00\xbem\x06\x89Z(\x00\n"
RPUSH list a b c d e f g
LPUSH list z
LPUSHX list y
RPUSHX list h
LPOP list
RPOP list
LSET list 1 A
LINSERT list BEFORE c inserted
LREM list 1 d
LTRIM list 1 -1
LMOVE list other-list RIGHT LEFT
HSET hash a 1 b 2
HMSET hash c 3
HSETNX hash d 4
HINCRBY hash a 5
HDEL hash b
SADD one 1 2 3 4 x
SADD two 3 4 5
SADD raffle only
SPOP raffle
SREM one 1
SMOVE one two 2
SINTERSTORE inter one two
SUNIONSTORE union one two
SDIFFSTORE diff one two
ZADD board 1 a 2 b 3 c 4 d 5 e 6 f 7 g 8 h
ZINCRBY board 0.5 c
ZREM board b
ZPOPMIN board
ZPOPMAX board
ZREMRANGEBYRANK board 1 1
ZRANGESTORE top board 0 1
ZUNIONSTORE z-union 2 board top WEIGHTS 1 2
ZINTERSTORE z-inter 2 board top AGGREGATE MAX
ZDIFFSTORE z-diff 2 board top
HPEXPIREAT hash 4102444800005 FIELDS 2 a c
HPERSIST hash FIELDS 1 c
PFMERGE counted
ARMSET ring 0 a 1 b 2 c 9 d
ARDEL ring 9
ARDELRANGE ring 2 5
ARSEEK ring 1
ARRING ring 3 e f
XADD events 1-1 f a
XIDMPRECORD events producer old 1-1
XADD events 2-1 f b
XCFGSET events IDMP-MAXSIZE 7
XADD events 3-1 f c
XADD events 4-1 f d
XADD events 5-1 f e
XGROUP CREATE events gone 0
XGROUP DESTROY events gone
XGROUP CREATE events g $
XGROUP SETID events g 1-1
XREADGROUP GROUP g ada STREAMS events >
XCLAIM events g bob 0 5-1
XGROUP DELCONSUMER events g bob
XACK events g 2-1
XACKDEL events g IDS 1 3-1
XDELEX events ACKED IDS 2 2-1 4-1
XTRIM events MINID 2
XSETID events 9-9
FUNCTION LOAD "#!lua name=gone\nredis.register_function('gone', function() end)"
FUNCTION DELETE gone
SELECT 19
SET far 1
TEXT
}

{
    echo 'SET retired 1'
    echo SAVE
    every_encoding older
    echo SAVE
    echo 'SET flushed 1'
    echo FLUSHALL
    echo FUNCTION FLUSH
    every_encoding saved
    echo 'SELECT 15'
    echo 'SET saved:last-database 1'
    echo SAVE
    echo 'SELECT 0'
    every_encoding logged
    echo 'SADD saved:intset16 now-a-table'
    printf '%s\n' MULTI 'INCR transfers' 'SELECT 1' 'RPUSH audit moved' EXEC
    every_logged_command
} >commands.txt
larder --quiet --databases 20 "$work/store" <commands.txt

# A key that expires once its writer is dead, then a transaction that the crash tears.
coproc writer { exec larder --json "$work/store"; }
for command in 'SET expired gone PX 2000' MULTI 'INCR transfers' 'SET torn never' EXEC; do
    echo "$command" >&"${writer[1]}"
    read -r _ <&"${writer[0]}"
done
{ kill -KILL "$writer_PID" && wait; } 2>/dev/null
[[ $(kvcheck log "$work/store" --json | tail -n 1) =~ \"file\":\"([^\"]+)\",\"offset\":([0-9]+) ]]
kvcrash damage "$work/store" --into store --how cut --file "${BASH_REMATCH[1]}" \
    --offset $((BASH_REMATCH[2] + 50))
rm -f store/LOCK

kvcheck dump store >dump.jsonl
kvcheck verify store --json >verify.json
