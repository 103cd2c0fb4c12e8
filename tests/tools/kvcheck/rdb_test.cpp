// kvcheck on RDBs that are made up, damaged, or published by others.
#include <fmt/core.h>

#include <fstream>

#include "tests/support/kvcheck.h"
#include "tests/support/public_files.h"
#include "tests/support/rdb_samples.h"

namespace larder::test {
namespace {

namespace fs = std::filesystem;
using namespace std::string_literals;

std::string string_key(std::string_view name, std::string_view value = "v") {
    return rdb_key(0, name, rdb_string(value));
}

std::string numbered_keys(int count) {
    std::string records;
    for (int i = 0; i < count; ++i)
        records += string_key(fmt::format("key:{:03}", i), fmt::format("value {:03}", i));
    return records;
}

class Rdb : public testing::Test {
protected:
    Outcome on(const std::string& bytes, Argv arguments = {"verify"}) {
        write_file(path, bytes);
        fs::remove_all(copy);
        arguments.push_back(path);
        return kvcheck(arguments);
    }

    Outcome repair(const std::string& bytes) { return on(bytes, {"repair", "--into", copy}); }

    TempDir dir;
    Path path = dir / "dump.rdb";
    Path copy = dir / "copy";
};

TEST_F(Rdb, ReadsEveryTypeAndOpcode) {
    for (const RdbSample& sample : rdb_samples()) {
        SCOPED_TRACE(sample.header + " type " + std::to_string(sample.type));
        const Outcome outcome = on(sample.file(), {"dump"});
        ASSERT_EQ(outcome.status, 0) << outcome.errors;
        EXPECT_EQ(Json::parse(outcome.output)["value"], Json::parse(sample.expected_json));
        EXPECT_THAT(repair(sample.file()).output, StartsWith("Nothing was lost"));
        EXPECT_EQ(read_file(copy), sample.file());
    }
}

TEST_F(Rdb, EverySubcommandTakesEveryType) {
    std::string records;
    for (const RdbSample& sample : rdb_samples()) {
        if (sample.header == "REDIS0015") records += sample.record();
    }
    const Json types =
        Json::parse(on(rdb_file(records, "REDIS0015"), {"stats", "--json"}).output)["types"];
    EXPECT_EQ(types.size(), 8U);
    EXPECT_EQ(types["stream"]["elements"], 10);
    EXPECT_THAT(kvcheck({"dump", path, "--format", "csv"}).output,
                HasSubstr("1,k28,array,sliced-array,3,21,\n"));
    EXPECT_EQ(kvcheck({"diff", path, path}).status, 0);
    const Outcome commands = kvcheck({"dump", path, "--format", "resp"});
    EXPECT_EQ(commands.status, 0);
    EXPECT_THAT(commands.output, AllOf(HasSubstr("ARMSET"), HasSubstr("HPEXPIREAT"),
                                       HasSubstr("XADD"), HasSubstr("FUNCTION")));

    const Outcome imported = kvcheck({"replay", path, "--into", copy});
    EXPECT_EQ(imported.status, 0);
    EXPECT_THAT(imported.errors, HasSubstr("modules' own"));
    EXPECT_THAT(kvcheck({"dump", copy, "--format", "resp"}).output, HasSubstr("name=lib"));
    EXPECT_EQ(dump_of(copy), dump_of(path));
    fs::remove_all(copy);

    ASSERT_EQ(kvcheck({"export", path, "--to", copy, "--for", "Redis-8.8.0"}).status, 0);
    EXPECT_EQ(kvcheck({"diff", path, copy}).output, "");
    fs::remove(copy);
    EXPECT_EQ(kvcheck({"export", path, "--to", copy, "--for", "redis-4"}).status, 2);
    const Outcome too_old = kvcheck({"export", path, "--to", copy});
    EXPECT_EQ(too_old.status, 3);
    EXPECT_THAT(too_old.errors, AllOf(HasSubstr(R"("k28")"), HasSubstr("--for redis-8.8")));
    EXPECT_FALSE(fs::exists(copy));
    const Outcome partial = kvcheck({"export", path, "--to", copy, "--skip-unsupported"});
    EXPECT_EQ(partial.status, 0);
    for (const char* left_out : {"k28", R"(field expiries of db 1 key "k24")", "k27", R"("lib")"})
        EXPECT_THAT(partial.errors, HasSubstr(left_out));
    EXPECT_EQ(dump_of(copy).size(), dump_of(path).size() - 1);
    EXPECT_EQ(dump_of(copy)["1/k24"][2], Json::parse(R"([["a","1"],["b","2"]])"));
}

TEST_F(Rdb, ARightChecksumDoesNotHideAWrongStructure) {
    const auto spoiled = [](std::string image, size_t offset) {
        image.at(offset) ^= 1;
        return rdb_string(image);
    };
    const std::string pair = listpack({"a", "b"});
    for (const auto& [record, message] : std::vector<std::pair<std::string, std::string>>{
             {string_key("first"), R"("first" appears twice)"},
             {rdb_key(2, "bad",
                      "\x02\x01"
                      "1\xC0\x01"),
              R"(holds "1" twice)"},
             {rdb_key(16, "bad", rdb_string(listpack({"a", "1", "a", "2"}))), "twice"},
             {rdb_key(16, "bad", rdb_string(listpack({"a"}))), "another entry was expected"},
             {rdb_key(16, "bad", spoiled(pair, 0)), "13 bytes, but says it has 12"},
             {rdb_key(16, "bad", spoiled(pair, 4)), "2 entries, but says it has 3"},
             {rdb_key(16, "bad", spoiled(pair, 8)), "does not end in its size"},
             {rdb_key(13, "bad", spoiled(ziplist({"a", "b"}), 4)), "tail offset"},
             {rdb_key(9, "bad",
                      rdb_string("\x02\x01"
                                 "a\x01\x00"
                                 "1\xFF"s)),
              "says it has 2"},
             {rdb_key(11, "bad", rdb_string("\2\0\0\0\2\0\0\0\2\0\1\0"s)), "intset"},
             {rdb_key(17, "bad", rdb_string(listpack({"a", "2", "b", "1"}))), "out of order"},
             {rdb_key(17, "bad", rdb_string(listpack({"a", "nan"}))), "expected a score"},
             {rdb_key(5, "bad",
                      "\x01\x01"
                      "a" +
                          std::string(8, '\xFF')),
              "not a number"},
             {rdb_key(0, "bad", "\xC3\x05\x15\x00\x61\xE0\x0A\x00"s), "does not expand"},
             {rdb_key(19, "bad", stream_value(19, 2, 5)), "is not pending"},
             {rdb_key(20, "bad", rdb_string(pair)), "of RDB version 10, got 20"},
             {rdb_key(0, "bad", "\x80\xFF\xFF\xFF\xF0"), "a length is wrong"},
             {"\xFB\x81\0\0\0\1\0\0\0\0\0"s, "announces 4294967296 keys"}}) {
        SCOPED_TRACE(message);
        const std::string file = rdb_file(string_key("first") + record + string_key("last"));
        const Outcome outcome = on(file, {"verify", "--json"});
        EXPECT_EQ(outcome.status, 1);
        const Json problem = Json::parse(outcome.output)["problems"][0];
        EXPECT_THAT(problem["message"].get<std::string>(), HasSubstr(message));
        if (record.find("bad") != std::string::npos && record[0] != 20) {
            EXPECT_THAT(problem["message"].get<std::string>(), HasSubstr(R"(key "bad")"));
            EXPECT_GE(problem["offset"], 18);
            EXPECT_LE(problem["offset"], 18 + record.size());
        }
        ASSERT_EQ(repair(file).status, 0);
        EXPECT_EQ(kvcheck({copy}).status, 0);
        EXPECT_THAT(names_of(dump_of(copy)), ElementsAre("0/first", "0/last"));
    }
}

TEST_F(Rdb, WhatRedisPutsUpWithEarnsAWarning) {
    for (const auto& [file, warning] : std::vector<std::pair<std::string, std::string>>{
             {rdb_file(rdb_key(2, "none", "\0"s)),
              R"(1 empty collection, as Redis does; the first is "none")"},
             {rdb_file(rdb_key(15, "s", stream_value(15, 3))), "XLEN will be wrong"},
             {rdb_file("\xFB\x03\0"s + string_key("k")), "announces 3 keys, but holds 1"},
             {rdb_file("") + std::string(40, 'a'), "40 bytes after the end"},
             {"REDIS0010\xFF" + std::string(8, '\0'), "checksums off"},
             {rdb_file("\xFE\x20" + string_key("k")), "'databases 33'"}}) {
        const Outcome outcome = on(file);
        EXPECT_EQ(outcome.status, 0);
        EXPECT_THAT(outcome.output, HasSubstr(warning));
    }
    EXPECT_THAT(names_of(dump_of(path)), ElementsAre("32/k"));
    ASSERT_EQ(kvcheck({"replay", path, "--into", copy}).status, 0);
    EXPECT_EQ(Database::open(copy).command({"CONFIG", "GET", "databases"}).elements[1].string,
              "33");
}

TEST_F(Rdb, SaysWhichKindOfWrongFileItIs) {
    const std::string sound = rdb_file(numbered_keys(3));
    write_file(dir / "inner", sound);
    ASSERT_EQ(shell(dir.path(), "echo a > text; tar cf a.tar text; gzip -k a.tar inner").status, 0);
    const std::string gzipped = read_file(dir / "inner.gz");
    for (const auto& [file, status, message] :
         std::vector<std::tuple<std::string, int, std::string>>{
             {"", 2, "is empty"},
             {"REDIS is down again\n", 2, "is text"},
             {read_file(dir / "a.tar"), 2, "an archive with no store"},
             {read_file(dir / "a.tar.gz"), 2, "an archive with no store"},
             {sound.substr(0, 7), 1, "ends at offset 7"},
             {sound.substr(0, 40), 1, "cut short"},
             {sound.substr(0, sound.size() - 1), 1, "ends at offset"},
             {gzipped.substr(0, gzipped.size() - 3), 1, "gzip data is cut short"},
             {rdb_file("", "REDIS0016"), 3, "from the future"},
             {rdb_file("", "REDIS0080"), 3, "from the future"},
             {rdb_file("", "VALKEY081"), 3, "from the future"},
             {rdb_file(rdb_key(6, "old", "")), 3, "only the module"}}) {
        const Outcome outcome = on(file);
        EXPECT_EQ(outcome.status, status) << message;
        EXPECT_THAT(outcome.output + outcome.errors, HasSubstr(message));
        if (status != 3) continue;
        EXPECT_EQ(repair(file).status, 3);
        EXPECT_FALSE(fs::exists(copy));
    }
}

TEST_F(Rdb, TakesGzipZstdAndPipesOfEveryKindOfFile) {
    write_file(path, rdb_file(numbered_keys(2000)));
    const Outcome outcome = shell(dir.path(), R"(
        kvcheck replay dump.rdb --into store; larder store SET a 1; larder store SAVE
        kvcheck dump dump.rdb --format resp > commands
        for file in dump.rdb commands store/000002.aol store/000003.snap; do
            gzip < $file > packed.gz; zstd -q < $file > packed.zst
            (head -c 99 $file | gzip; tail -c +100 $file | gzip) > parts.gz
            for packed in packed.gz packed.zst parts.gz; do kvcheck diff $file $packed; done
            cat packed.zst | kvcheck diff $file -
            kvcheck diff <(cat $file) $file
            kvcheck - < packed.gz
            rm -f fixed; kvcheck repair - --into fixed < packed.gz; kvcheck diff $file fixed
        done)");
    EXPECT_EQ(outcome.status, 0) << outcome.errors << outcome.output;
}

TEST_F(Rdb, APackedFileIsNotDamagedForWantOfMemory) {
    if (LARDER_IS_SANITIZED) GTEST_SKIP() << "a sanitizer needs more address space";
    write_file(dir / "dump.rdb", rdb_file(string_key("a")));
    const Outcome outcome = shell(dir.path(), R"(
        cat dump.rdb | zstd -q --long=31 > dump.zst; kvcheck dump.zst > /dev/null
        ulimit -v 1000000; kvcheck dump.zst)");
    EXPECT_THAT(outcome.errors, HasSubstr("out of memory"));
    EXPECT_THAT(outcome.output + outcome.errors, Not(HasSubstr("damaged")));
}

TEST_F(Rdb, KeysWhoseTimeHasPassedAreStillShown) {
    const std::string file = rdb_file("\xFC\x05\0\0\0\0\0\0\0"s + string_key("old"));
    EXPECT_EQ(Json::parse(on(file, {"dump"}).output)["expires_at_ms"], 5);
    EXPECT_EQ(on(file, {"dump", "--live"}).output, "");
}

TEST_F(Rdb, RepairNamesTheKeyThatItCannotKeepAndNeverPrompts) {
    std::string broken = ziplist({"a", "b"});
    broken[11] = 0x3F;
    const std::string file =
        rdb_file(string_key("one") + rdb_key(10, "two", rdb_string(broken)) + string_key("three"),
                 "REDIS0006");
    write_file(path, file);
    const Outcome outcome = shell(dir.path(), "kvcheck repair dump.rdb --into copy <&-");
    EXPECT_EQ(outcome.status, 0);
    EXPECT_THAT(outcome.output,
                AllOf(HasSubstr(R"(Lost: db 0 key "two")"), Not(HasSubstr("guess"))));
    EXPECT_EQ(read_file(copy), rdb_file(string_key("one") + string_key("three"), "REDIS0006"));
    EXPECT_EQ(read_file(path), file);
    EXPECT_EQ(kvcheck({"repair", path, "--into", copy}).status, 2);
}

TEST_F(Rdb, RepairSaysWhenOnlyTheChecksumWasWrong) {
    std::string file = rdb_file(numbered_keys(3));
    file[file.find("value 001")] = 'V';
    EXPECT_THAT(on(file).output, HasSubstr("the checksum is"));
    EXPECT_THAT(repair(file).output, AllOf(HasSubstr("Only the checksum was wrong"),
                                           Not(HasSubstr("Nothing was lost"))));
    EXPECT_EQ(kvcheck({copy}).status, 0);
    EXPECT_EQ(dump_of(copy).size(), 3U);
}

TEST_F(Rdb, RepairFindsItsWayBackAndNamesEveryKeyThatMayBeWrong) {
    const std::string sound = rdb_file(numbered_keys(100));
    const auto expected = keys_in(on(sound, {"dump"}).output);
    Random random(1);
    for (int round = 0; round < 30; ++round) {
        std::string file = sound;
        const size_t offset = 100 + random.below(1400);
        const size_t size = 20 + random.below(80);
        file.replace(offset, size,
                     round % 2 == 0 ? std::string(size, '\0') : random_bytes(random, size));
        const Outcome outcome = repair(file);
        ASSERT_EQ(outcome.status, 0) << outcome.errors;
        size_t right = 0;
        for (const auto& [name, key] : dump_of(copy)) {
            if (expected.contains(name) && expected.at(name) == key) {
                ++right;
            } else {
                EXPECT_THAT(outcome.output, HasSubstr("May be wrong")) << name;
            }
        }
        EXPECT_GE(right, 100 - size / 19 - 2) << outcome.output;
    }
    EXPECT_THAT(repair(sound.substr(0, 500)).output, HasSubstr("with 25 keys"));
}

TEST_F(Rdb, RepairSearchesThroughLongTextAndInventsNothingInACutValue) {
    std::string lines;
    while (lines.size() < 300'000) lines += "word\n";
    const std::string place = "\xFA" + rdb_string("repl-id") + rdb_string("abc");
    std::string file =
        rdb_file(place + string_key("lines", lines) + "\xFE\x14\xFB\x32\0"s + numbered_keys(50));
    file[9 + place.size()] = 0x40;
    ASSERT_EQ(repair(file).status, 0);
    EXPECT_EQ(read_file(copy), rdb_file("\xFE\x14" + numbered_keys(50)));

    const std::string outer =
        rdb_file(string_key("whole") + string_key("holds keys", numbered_keys(20)));
    ASSERT_EQ(repair(outer.substr(0, outer.size() - 30)).status, 0);
    EXPECT_THAT(names_of(dump_of(copy)), ElementsAre("0/whole"));
}

TEST_F(Rdb, AFieldMayStandBetweenAKeyAndItsExpiry) {
    const std::string file = rdb_file("\xFC\x05\0\0\0\0\0\0\0\xFA"s + rdb_string("a") +
                                      rdb_string("b") + string_key("k"));
    EXPECT_EQ(Json::parse(on(file, {"dump"}).output)["expires_at_ms"], 5);
}

TEST_F(Rdb, NoCommandComesOutOfADamagedFile) {
    std::string file = rdb_file(numbered_keys(3));
    file[file.find("value 001")] = 'V';
    EXPECT_EQ(on(file, {"dump", "--format", "resp"}).output, "");
}

TEST_F(Rdb, RepairDoesNotVouchForWhatFailedItsGzipChecksum) {
    write_file(path, "REDIS0010" + numbered_keys(3) + '\xFF' + std::string(8, '\0'));
    std::string packed = shell(dir.path(), "gzip < dump.rdb").output;
    packed[packed.size() - 6] ^= 1;
    EXPECT_THAT(repair(packed).output,
                AllOf(HasSubstr("may have changed"), Not(HasSubstr("Nothing was lost"))));
}

TEST_F(Rdb, AListOf200MegabytesTakesUnder64) {
    if (LARDER_IS_SANITIZED) GTEST_SKIP() << "a sanitizer's own memory would count";
    const std::string node = "\x02" + rdb_string(listpack(Argv(160, std::string(50, 'x'))));
    std::ofstream file(path);
    file << "REDIS0010" << rdb_key(18, "list", rdb_length(25'000));
    for (int i = 0; i < 25'000; ++i) file << node;
    file << '\xFF' << std::string(8, '\0') << std::flush;
    ASSERT_GT(fs::file_size(path), 200'000'000U);
    for (const Argv& arguments : std::vector<Argv>{{"verify"},
                                                   {"dump"},
                                                   {"dump", "--format", "resp"},
                                                   {"stats"},
                                                   {"diff", path},
                                                   {"replay", "--into", copy},
                                                   {"export", "--to", copy},
                                                   {"repair", "--into", copy}}) {
        Argv argv = {harness::program("kvcheck"), path};
        argv.insert(argv.begin() + 1, arguments.begin(), arguments.end());
        harness::Process process(argv, {.output = "/dev/null"});
        EXPECT_EQ(process.wait(), 0);
        EXPECT_LT(process.peak_memory(), 64'000'000U) << arguments[0];
        fs::remove_all(copy);
    }
}

TEST(PublicRdbFiles, GiveWhatRedisServedFromThem) {
    if (!public_rdb_files()) GTEST_SKIP() << kNoPublicRdbFiles;
    const std::map<std::string, size_t> key_counts = {{"redis_40_with_module", 2},
                                                      {"redis_60_with_module_aux", 0},
                                                      {"module_aux_empty", 0},
                                                      {"module", 1},
                                                      {"module_aux_v12", 1},
                                                      {"module_aux", 1},
                                                      {"misc_with_stream", 12},
                                                      {"redis_ent_opcode_ram_lru", 3},
                                                      {"stream_v13", 49},
                                                      {"stream_v13_idmp", 1},
                                                      {"future_v19", 0}};
    const auto comparable = [](const std::string& dump) {
        std::map<std::string, Json> keys = keys_in(dump);
        for (auto& [name, key] : keys) {
            if (key[0] != "stream") continue;
            for (Json& group : key[2]["groups"]) group = Json(group["name"]);
        }
        return keys;
    };
    size_t count = 0;
    for (const Path& file : fs::recursive_directory_iterator(*public_rdb_files())) {
        if (file.extension() != ".rdb") continue;
        ++count;
        const Outcome outcome = kvcheck({"dump", file});
        EXPECT_EQ(outcome.status, file.stem() == "future_v19" ? 3 : 0) << file;
        if (const Path expected = Path(file).replace_extension("jsonl"); fs::exists(expected)) {
            EXPECT_TRUE(comparable(outcome.output) == comparable(read_file(expected))) << file;
        } else {
            EXPECT_EQ(json_lines(outcome.output).size(), key_counts.at(file.stem())) << file;
        }
    }
    EXPECT_GE(count, 84U);
}

}  // namespace
}  // namespace larder::test
