// One huge string must not break kvcheck's bound on memory.
#include <fmt/core.h>

#include "tests/support/kvcheck.h"

namespace larder::test {
namespace {

class LargeStrings : public testing::Test {
protected:
    // Each is larger than the bound. One does not compress, one is text, and the others are
    // elements.
    void SetUp() override {
        const size_t size = LARDER_IS_SANITIZED ? 9'000'000 : 50'000'000;
        std::string text;
        while (text.size() < size) text += "é€\"x";
        write_file(dir / "text", text + "needle");
        const Outcome outcome = shell(dir.path(), fmt::format(R"(
            send() {{ redis-cli -s {1} -x "$@"; }}
            (head -c {0} /dev/urandom; printf needle) | tee noise | send SET noise
            send HSET hash field < text; send RPUSH list first < text
            redis-cli -s {1} RPUSH list last; redis-cli -s {1} SAVE
            kvcheck replay dump.rdb --into store)",
                                                              size, redis.socket().string()));
        ASSERT_EQ(outcome.status, 0) << outcome.errors;
    }

    // Its output is left in the file "out".
    void expect_bounded(const std::string& arguments, int status = 0) {
        const Outcome outcome =
            shell(dir.path(), "command time -qf %M -o peak kvcheck " + arguments + " > out");
        EXPECT_EQ(outcome.status, status) << arguments << outcome.errors;
        if (!LARDER_IS_SANITIZED) {
            EXPECT_LT(std::stoull(read_file(dir / "peak")) * 1024, 48'000'000U) << arguments;
        }
    }

    void expect_success(const std::string& script) {
        const Outcome outcome = shell(dir.path(), script);
        EXPECT_EQ(outcome.status, 0) << script << outcome.errors << outcome.output;
    }

    TempDir dir;
    harness::RedisServer redis{dir.path()};
};

TEST_F(LargeStrings, AreReadAndWrittenInSlices) {
    write_file(dir / "check.py", R"(
import base64, json
keys = {line['key']: line['value'] for line in map(json.loads, open('out'))}
text = open('text').read()
assert base64.b64decode(keys['noise']['base64']) == open('noise', 'rb').read()
assert keys['hash'] == [['field', text]] and keys['list'] == ['first', text, 'last']
)");
    for (const std::string source : {"dump.rdb", "store/000001.snap"}) {
        for (const char* subcommand : {"verify", "stats", "stats --model larder", "diff dump.rdb"})
            expect_bounded(fmt::format("{} {}", subcommand, source));
        expect_bounded("dump --max-bytes 1GB " + source);
        expect_success("PYTHONUTF8=1 /usr/bin/python3 check.py");
        expect_bounded("dump --format resp " + source);
        expect_success("kvcheck diff out dump.rdb");
        expect_bounded("export --to copy " + source);
        expect_success("redis-check-rdb copy; kvcheck diff copy dump.rdb; rm copy");
        for (const char* pattern : {"needle", "-i NEEDLE", "'ne.dle$'"}) {
            expect_bounded(fmt::format("grep --json {} {}", pattern, source));
            EXPECT_EQ(json_lines(read_file(dir / "out")).size(), 3U) << pattern;
        }
    }
}

TEST_F(LargeStrings, AreComparedAndCopied) {
    expect_success("larder store APPEND noise more; kvcheck export store --to other.rdb");
    expect_bounded("diff dump.rdb other.rdb", 1);
    EXPECT_THAT(read_file(dir / "out"), AllOf(HasSubstr("needlemore"), HasSubstr("1 changed")));
    expect_bounded(
        fmt::format("copy other.rdb --key noise --replace --to {}", redis.socket().string()));
    expect_success(fmt::format("kvcheck copy dump.rdb --exclude noise --replace --to {}",
                               redis.socket().string()));
    redis.command({"SAVE"});
    expect_success("kvcheck diff dump.rdb other.rdb");
}

TEST_F(LargeStrings, NeedNoTmpdirAndShowTheirDamage) {
    expect_success(
        "TMPDIR=absent kvcheck diff dump.rdb store --key noise --exclude noise; TMPDIR=absent "
        "kvcheck dump.rdb");
    expect_success("cmp <(kvcheck dump dump.rdb) <(ulimit -f 4000; kvcheck dump dump.rdb)");
    for (const char* file : {"dump.rdb", "store/000001.snap"}) {
        std::string bytes = read_file(dir / file);
        bytes[bytes.size() / 2] ^= 1;
        for (const Bytes damaged : {Bytes(bytes), Bytes(bytes).substr(0, bytes.size() / 2)}) {
            write_file(dir / "damaged", damaged);
            expect_bounded("damaged", 1);
            expect_bounded("- < damaged", 1);
        }
    }
}

}  // namespace
}  // namespace larder::test
