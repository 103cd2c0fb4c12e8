// What kvcheck passes, a real Redis loads.
#include "format/redis/rdb/dump_payload.h"
#include "format/redis/resp/typed_line.h"
#include "tests/support/kvcheck.h"
#include "tests/support/rdb_samples.h"

namespace larder::test {
namespace {

// Redis's own values, with no checksum. SAVE would put the clock and a random order of keys into
// the file, so that no two runs would damage the same bytes.
std::string unchecked_rdb(harness::RedisServer& redis) {
    for (const char* line : {"SET s aaaaaaaaaaaaaaaaaaaaaaaaaaaaaa", "RPUSH l a 1", "SADD i 1 2",
                             "SADD m a", "HSET h a 1", "ZADD z 1.5 a 2 b"}) {
        redis.command(format::split_typed_line(line));
    }
    const auto record = [&](const std::string& key) {
        const std::string payload = redis.command({"DUMP", key}).string;
        return rdb_key(payload.at(0), key, format::without_footer(payload).substr(1));
    };
    std::string file = "REDIS0010\xFA" + rdb_string("redis-ver") + rdb_string("7.0.15");
    file += "\xFE" + rdb_length(0) + "\xFB" + rdb_length(7) + rdb_length(1) + "\xFC";
    format::append(file, int64_t{4'000'000'000'000});
    for (const char* key : {"s", "l", "i", "m", "h", "z"}) file += record(key);
    return file + rdb_key(19, "x", stream_value(19)) + "\xFF" + std::string(8, '\0');
}

TEST(RedisFilesThatPass, Load) {
    const TempDir dir;
    harness::RedisServer redis(
        dir.path(),
        {"--enable-debug-command", "yes", "--sanitize-dump-payload", "yes", "--databases", "256"});
    const std::string sound = unchecked_rdb(redis);
    Random random(3);
    size_t passed = 0;
    for (size_t offset = 9; offset < sound.size(); ++offset) {
        std::string file = sound;
        file[offset] = static_cast<char>(file[offset] ^ 1 << random.below(8));
        write_file(dir / "dump.rdb", file);
        if (kvcheck({dir / "dump.rdb"}).status != 0) continue;
        ++passed;
        std::string reply;
        ASSERT_NO_THROW(reply = show(redis.command({"DEBUG", "RELOAD", "NOSAVE"})))
            << offset << redis.log();
        ASSERT_EQ(reply, "+OK") << offset;
    }
    EXPECT_GT(passed, 50U);
    EXPECT_LT(passed, sound.size() - 100);
}

}  // namespace
}  // namespace larder::test
