// Commands that random draws could not compare with Redis's, since they involve several clients, or
// depend on what came before.
#pragma once

#include <array>
#include <string_view>

namespace larder::test {

// Each line is a client's letter, and then what it sends at once, with " ; " between commands.
struct Conversation {
    std::string_view name;
    std::string_view lines;
};

inline constexpr auto kConversations = std::to_array<Conversation>({
    {"Channels", R"talk(
A UNSUBSCRIBE ; PUNSUBSCRIBE ; SUNSUBSCRIBE x
A SUBSCRIBE news news sport ; PSUBSCRIBE n* ; SSUBSCRIBE news
B PSUBSCRIBE "s[o-q]?rt" ; SUBSCRIBE "\x00\r\n" ""
C PUBLISH news one ; PUBLISH sport "\r\n\x00" ; SPUBLISH news two ; PUBLISH nobody ""
C PUBLISH "\x00\r\n" a ; PUBLISH "" b ; SPUBLISH sport c
C PUBSUB CHANNELS sp* ; PUBSUB SHARDCHANNELS ; PUBSUB NUMPAT ; PUBSUB NUMSUB news none
C PUBSUB SHARDNUMSUB news sport ; PUBSUB NUMSUB ; PUBSUB CHANNELS a b ; PUBSUB NOTHING
A GET key ; PING ; PING word ; PING a b ; CLIENT GETNAME ; SELECT 1 ; NOPE a ; SUBSCRIBE
A UNSUBSCRIBE news other ; UNSUBSCRIBE ; SUNSUBSCRIBE ; GET key ; PUNSUBSCRIBE ; GET key
C SELECT 5 ; PUBLISH sport "from any database"
B RESET ; GET key
C PUBLISH sport late ; PUBSUB NUMPAT)talk"},
    {"Transactions", R"talk(
A SUBSCRIBE news
B MULTI ; PUBLISH news one ; SET key 1 ; PUBLISH news two
B EXEC
B MULTI ; PUBLISH news discarded ; DISCARD
B MULTI ; PUBLISH news refused ; SET ; EXEC
B WATCH key
C SET key 2
B MULTI ; PUBLISH news conflicted ; EXEC
B EVAL "redis.call('PUBLISH', 'news', 'kept') error('after')" 0)talk"},
    {"Notifications", R"talk(
A PSUBSCRIBE __key*
B SET quiet 1
B CONFIG SET notify-keyspace-events KEA ; CONFIG GET notify-keyspace-events
B SET a 1 EX 100 ; RENAME a b ; SELECT 3 ; RPUSH l x ; LPOP l ; SADD s 1 ; SET n 1 ; MOVE n 4
B CONFIG SET notify-keyspace-events El$ ; CONFIG GET notify-keyspace-events
B SET a 1 EX 100 ; RPUSH l x ; HSET h f v ; ZADD z 1 a ; DEL l
B CONFIG SET notify-keyspace-events Kgzh ; HSET h f w ; ZADD z 2 a ; SET a 2 ; DEL z
B CONFIG SET notify-keyspace-events A ; SET a 3
B CONFIG SET notify-keyspace-events KA ; SET a 4 ; CONFIG SET notify-keyspace-events "" ; SET a 5)talk"},
    {"Scripts", R"talk(
A SCRIPT LOAD "return {KEYS, ARGV}" ; SCRIPT LOAD "return +" ; SCRIPT KILL
A EVAL "return 1" 0 ; SCRIPT EXISTS E0E1F9FABFC9D4800C877A703B823AC0578FF8DB none
A EVALSHA E0E1F9FABFC9D4800C877A703B823AC0578FF8DB 0 ; EVALSHA none 0
A EVALSHA_RO e0e1f9fabfc9d4800c877a703b823ac0578ff8db 1 key ; SCRIPT FLUSH x ; SCRIPT FLUSH ASYNC
A EVALSHA e0e1f9fabfc9d4800c877a703b823ac0578ff8db 0
A EVAL "return {KEYS, ARGV}" 2 a "\x00" b ; EVAL "" 0 ; EVAL "" -1 ; EVAL "" 2 a ; EVAL "" x
A EVAL "redis.call('SET', 'kept', 1) redis.call('LPOP', 'kept')" 0 ; GET kept
A EVAL "redis.call('SELECT', 2) return redis.call('INCR', 'far')" 0 ; GET far ; SELECT 2 ; GET far
A EVAL_RO "return redis.call('GET', 'far')" 0 ; EVAL_RO "return redis.call('DEL', 'far')" 0
A EVAL_RO "return redis.call('PUBLISH', 'a', 'b')" 0 ; EVAL_RO "#!lua\nreturn 1" 0
A EVAL "#!lua flags=no-writes,allow-stale\nreturn redis.pcall('SET', 'a', 1)" 0
A EVAL "#!lua\n\nerror('here')" 0 ; EVAL "#!lua" 0 ; EVAL "#!js\n" 0 ; EVAL "#!lua a=b\n" 0
A EVAL "#!lua flags=fast\n" 0 ; COMMAND GETKEYS EVAL "" 2 a b c ; COMMAND GETKEYS FCALL f 0
A EVAL "return {redis.call('BLPOP', 'none', 0), redis.call('WAIT', 1, 0)}" 0
A EVAL "local r = {} for i, c in ipairs(ARGV) do r[i] = redis.pcall(c) end return r" 0 MULTI EXEC SAVE QUIT RESET MONITOR UNSUBSCRIBE SHUTDOWN UNWATCH GET NOPE
A MULTI ; EVAL "redis.call('INCR', 'n') error('x')" 0 ; EVAL "return redis.call('INCR', 'n')" 0 ; EXEC
A WATCH n
B SELECT 2 ; EVAL "return redis.call('INCR', 'n')" 0
A MULTI ; EXEC
A CONFIG SET maxmemory 1 ; EVAL "return redis.call('SET', 'a', 1)" 0 ; EVAL "return 1" 0
A EVAL "redis.call('DEL', 'n') return redis.call('SET', 'a', 1)" 0 ; EVAL "#!lua\nreturn 1" 0
A EVAL "#!lua flags=allow-oom\nreturn redis.call('SET', 'b', 1)" 0 ; SET c 1)talk"},
    {"Functions", R"talk(
A FUNCTION LOAD "#!lua name=lib\nlocal n = 0 redis.register_function('Count', function(k, a) n = n + 1 return {n, k, a} end)"
A FCALL count 1 a b ; FCALL COUNT 0 ; FCALL_RO count 0 ; FCALL none 0 ; FCALL count x ; FCALL count 1
A FUNCTION LIST ; FUNCTION LIST WITHCODE LIBRARYNAME L* ; FUNCTION LIST x ; FUNCTION LIST LIBRARYNAME
A FUNCTION STATS ; FUNCTION KILL ; FLUSHALL ; SCRIPT FLUSH ; FCALL count 0
A FUNCTION LOAD "#!lua name=lib\n" ; FUNCTION LOAD x "#!lua name=lib\n" ; FUNCTION DELETE LIB
A FUNCTION LOAD "#!lua name=other\nredis.register_function('COUNT', function() end)"
A FUNCTION LOAD REPLACE "#!LUA name=\"lib\"\r\nredis.register_function{function_name='get', description='d', flags={'no-writes'}, callback=function(k) return redis.call(k[1], 'a') end}"
A FCALL count 0 ; FCALL_RO get 1 GET ; FCALL get 1 DEL ; FUNCTION LIST
A FUNCTION LOAD REPLACE "#!lua name=lib\nreturn +" ; FCALL get 1 GET
A FUNCTION LOAD "return" ; FUNCTION LOAD "#!lua name=a" ; FUNCTION LOAD "#!lua\n" ; FUNCTION LOAD "#!js name=a\n"
A FUNCTION LOAD "#!lua name=a-b\n" ; FUNCTION LOAD "#!lua name=a name=b\n" ; FUNCTION LOAD "#!lua name=a x=y\n"
A FUNCTION LOAD "#!lua name=a\n" ; FUNCTION LOAD "#!lua name=a\nlocal m = math" ; FUNCTION LOAD "#!lua name=a\nredis.call('PING')"
A FUNCTION LOAD "#!lua name=a\nredis.register_function('f')" ; FUNCTION LOAD "#!lua name=a\nredis.register_function('f', 1)"
A FUNCTION LOAD "#!lua name=a\nredis.register_function{flags={'x'}}" ; FUNCTION LOAD "#!lua name=a\nredis.register_function{function_name='f'}"
A FUNCTION RESTORE x ; FUNCTION RESTORE x y ; FUNCTION RESTORE "\x00\x01k\x01v\x0a\x00\x00\x00\x00\x00\x00\x00\x00\x00"
A FUNCTION DELETE lib ; FUNCTION FLUSH x ; FUNCTION FLUSH a b ; FUNCTION FLUSH SYNC ; FUNCTION LIST)talk"},
    {"Clients", R"talk(
A ROLE ; CLIENT REPLY OFF ; SET a 1 ; NOPE ; CLIENT REPLY SKIP ; GET a ; CLIENT REPLY ON ; GET a
A CLIENT REPLY SKIP ; INCR a ; INCR a ; CLIENT REPLY x
A CLIENT NO-EVICT on ; CLIENT NO-EVICT x ; CLIENT NO-TOUCH off ; CLIENT NO-TOUCH x
A CLIENT UNBLOCK 99999 ; CLIENT UNBLOCK x ; CLIENT UNBLOCK 1 x ; CLIENT LIST TYPE x ; CLIENT LIST ID x
A CLIENT LIST TYPE replica ; CLIENT KILL TYPE pubsub ; CLIENT KILL USER x ; CLIENT KILL MAXAGE 0
A CLIENT KILL MAXAGE 9999 ; CLIENT KILL LADDR none SKIPME no ; CLIENT KILL SKIPME x
A CLIENT PAUSE x ; CLIENT PAUSE -1 ; CLIENT PAUSE 1 x ; CLIENT PAUSE 60000 WRITE ; GET a ; CLIENT UNPAUSE ; INCR a
A WAIT 0 0 ; WAIT 1 1 ; WAIT x 0 ; WAIT 0 -1 ; WAITAOF 1 0 0 ; WAITAOF 2 0 0
A SHUTDOWN x ; SHUTDOWN SAVE NOSAVE ; SHUTDOWN ABORT ; MONITOR x ; CONFIG RESETSTAT
A SLOWLOG GET -2 ; SLOWLOG RESET ; SLOWLOG GET 0 ; CONFIG SET slowlog-log-slower-than -1 ; SLOWLOG RESET ; SLOWLOG LEN
A CONFIG GET lua-time-limit ; CONFIG GET slowlog-max-len ; CONFIG SET slowlog-log-slower-than -2)talk"},
});

}  // namespace larder::test
