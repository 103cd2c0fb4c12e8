// kvcheck on AOFs that are made up or damaged.
#include <fmt/core.h>

#include <fstream>

#include "format/redis/rdb/dump_payload.h"
#include "format/redis/resp/typed_line.h"
#include "tests/support/kvcheck.h"
#include "tests/support/rdb_samples.h"
#include "tools/harness/workload.h"

namespace larder::test {
namespace {

namespace fs = std::filesystem;

// Annotations pass as they are.
std::string aof(const Argv& lines) {
    std::string bytes;
    for (const std::string& line : lines) {
        bytes += line.starts_with('#') ? line + "\r\n"
                                       : harness::as_resp(format::split_typed_line(line));
    }
    return bytes;
}

std::string sets(int from, int to) {
    std::string bytes;
    for (int i = from; i < to; ++i) bytes += aof({fmt::format("SET key:{:03} value", i)});
    return bytes;
}

class Aof : public testing::Test {
protected:
    Outcome on(const std::string& bytes, Argv arguments = {"verify"}) {
        write_file(path, bytes);
        return again(path, std::move(arguments));
    }

    Outcome again(const Path& input, Argv arguments) {
        fs::remove_all(copy);
        arguments.push_back(input);
        return kvcheck(arguments);
    }

    Argv repair() const { return {"repair", "--into", copy}; }
    Argv salvage() const { return {"repair", "--salvage", "--into", copy}; }

    TempDir dir;
    Path path = dir / "appendonly.aof";
    Path parts = dir / "appendonlydir";
    Path copy = dir / "copy";
    Files files = {{"a.aof.manifest",
                    "file base seq 1 type b\nfile old seq 1 type h\nfile one seq 2 type i\n"
                    "file \"t wo\" seq 3 type i startoffset 5\n"},
                   {"base", rdb_file(rdb_key(0, "from-base", rdb_string("v")))},
                   {"one", sets(0, 10)},
                   {"t wo", sets(10, 20)}};
};

TEST_F(Aof, ReplaysAnyLetterCaseAndExpiresNothing) {
    const std::string file =
        aof({"set file file", "Select 2", "SET n 10 PXAT 5", "#TS:1700000000", "multi", "INCR n",
             "SELECT 3", "RPUSH l a", "exec", "SELECT 2", "PERSIST n", "SET old 1 PXAT 5"});
    EXPECT_THAT(on(file).output,
                AllOf(StartsWith("ok: AOF"), HasSubstr("5 records"), HasSubstr("no checksums")));
    auto keys = dump_of(path);
    EXPECT_THAT(names_of(keys), ElementsAre("0/file", "2/n", "2/old", "3/l"));
    EXPECT_EQ(keys["2/n"][2], "11");
    const std::vector<Json> records = json_lines(kvcheck({"log", "--json", path}).output);
    EXPECT_EQ(records.at(0)["time_ms"], nullptr);
    EXPECT_EQ(
        records.at(2),
        Json({{"seq", 3},
              {"time_ms", 1700000000000},
              {"file", "appendonly.aof"},
              {"offset", file.find("*1\r\n$5\r\nmulti")},
              {"db", 2},
              {"commands", Json::parse(R"([["INCR","n"],["SELECT","3"],["RPUSH","l","a"]])")}}));
}

TEST_F(Aof, ACutOrZeroedTailIsDroppedWithItsTransaction) {
    const std::string whole = aof({"SET a 1"});
    const std::string tail = aof({"MULTI", "SET b 2", "#TS:5", "EXEC"});
    for (size_t cut = 0; cut < tail.size(); ++cut) {
        const std::string file =
            whole + tail.substr(0, cut) + std::string(cut % 2 == 0 ? 595 : 0, '\0');
        const Outcome outcome = on(file, {"verify", "--json"});
        EXPECT_EQ(outcome.status, 1);
        EXPECT_EQ(Json::parse(outcome.output)["status"], "torn_tail") << cut;
        EXPECT_EQ(Json::parse(outcome.output)["problems"][0]["offset"], whole.size());
        EXPECT_EQ(again(path, repair()).status, 0);
        EXPECT_EQ(read_file(copy), whole);
    }
    EXPECT_THAT(names_of(dump_of(path)), ElementsAre("0/a"));
}

TEST_F(Aof, DamageIsNamedAndNeverTakenForATornTail) {
    for (const auto& [middle, message] : std::vector<std::pair<std::string, std::string>>{
             {"*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$99999\r\nv\r\n", "whole commands follow"},
             {"*3\r\n$3\r\nSET\r\n$2\r\nk\r\n$1\r\nv\r\n", "not as long as"},
             {"*1\n$4\nPING\n", "ends in LF"},
             {std::string(100, '\0'), "expected '*'"},
             {"\r\n", "blank line"},
             {"#TS:12x\r\n", "not a timestamp"},
             {aof({"SET k"}), "needs 2 or more arguments"},
             {aof({"\"S\\x05T\" k v"}), "a command's name"},
             {aof({"SELECT x"}), "a database's number"},
             {aof({"EXEC"}), "no MULTI"}}) {
        SCOPED_TRACE(message);
        const Json verdict =
            Json::parse(on(sets(0, 5) + middle + sets(5, 10), {"verify", "--json"}).output);
        EXPECT_EQ(verdict["status"], "damaged");
        EXPECT_EQ(verdict["problems"][0]["offset"], sets(0, 5).size());
        EXPECT_THAT(verdict["problems"][0]["message"].get<std::string>(), HasSubstr(message));
        EXPECT_EQ(again(path, {"dump"}).output, "");
        if (message == "blank line") {
            EXPECT_THAT(again(path, repair()).output, HasSubstr("Nothing was lost"));
        } else {
            EXPECT_THAT(again(path, repair()).output, HasSubstr("--salvage would keep it"));
            EXPECT_EQ(read_file(copy), sets(0, 5));
            EXPECT_THAT(again(path, salvage()).output, HasSubstr("is a guess"));
        }
        EXPECT_EQ(read_file(copy), sets(0, 10));
    }
    EXPECT_THAT(on("\xEF\xBB\xBF" + sets(0, 5)).output, HasSubstr("byte-order mark"));
    EXPECT_THAT(on("*1\n$4\nPING\n").output, HasSubstr("ends in LF"));
    EXPECT_EQ(again(path, salvage()).status, 1);
    EXPECT_FALSE(fs::exists(copy));
}

TEST_F(Aof, SalvageDropsAllOfADamagedTransactionAndKeepsItsDatabase) {
    const std::string transaction =
        aof({"MULTI", "SET x 1", "SET y 2", "SELECT 4", "SET z 3", "EXEC"});
    for (const char* victim : {"$5\r\nMULTI", "$1\r\nx", "$1\r\ny", "$1\r\nz"}) {
        std::string damaged = transaction;
        damaged[damaged.find(victim)] = '?';
        ASSERT_EQ(on(sets(0, 1) + damaged + sets(1, 4), salvage()).status, 0);
        EXPECT_THAT(names_of(dump_of(copy)),
                    ElementsAre("0/key:000", "4/key:001", "4/key:002", "4/key:003"))
            << victim;
    }
}

TEST_F(Aof, SalvageKeepsNoPartOfATransactionThatIsCutOrDamagedTwice) {
    const std::string broken = "*3\r\n$6\r\nDECRBY\r\n$9\r\nx\r\n$2\r\n10\r\n";
    const std::string start = sets(0, 1) + aof({"MULTI"}) + broken + sets(1, 4);
    ASSERT_EQ(on(start, salvage()).status, 0);
    EXPECT_EQ(read_file(copy), sets(0, 1));
    ASSERT_EQ(on(start + broken + sets(4, 7) + aof({"EXEC"}) + sets(7, 8), salvage()).status, 0);
    EXPECT_EQ(read_file(copy), sets(0, 1) + sets(7, 8));
}

TEST_F(Aof, WhatLarderCanDoWithoutDoesNotStopIt) {
    const std::string payload = Database::open_in_memory().transaction([](Transaction& tx) {
        tx.set("k", "v");
        return tx.command({"DUMP", "k"}).string;
    });
    const std::string file = aof({"SCRIPT LOAD x", "SET h x", "PFCOUNT h"}) +
                             harness::as_resp({"RESTORE-ASKING", "moved", "0", payload});
    const Outcome outcome = on(file, {"dump"});
    EXPECT_EQ(outcome.status, 0);
    EXPECT_THAT(names_of(keys_in(outcome.output)), ElementsAre("0/h", "0/moved"));

    const std::string more = file + aof({"FT.CREATE users", "SADD users ada", "JSON.SET s $ 1",
                                         "GEORADIUS g 1 1 1 m STORE near"});
    EXPECT_EQ(on(more, {"dump", "--key", "moved"}).status, 0);
    EXPECT_THAT(names_of(keys_in(again(path, {"dump", "--skip-unsupported"}).output)),
                ElementsAre("0/h", "0/moved", "0/users"));
    EXPECT_THAT(again(path, {"log", "--key", "near"}).output, HasSubstr("GEORADIUS"));
    write_file(dir / "dump.rdb", rdb_file(rdb_key(19, "s", stream_value(19))));
    EXPECT_EQ(kvcheck({"diff", path, dir / "dump.rdb", "--key", "s", "--skip-unsupported"}).status,
              0);
}

TEST_F(Aof, WhatTheEngineLacksStopsItOrIsListed) {
    const std::string file = aof({"SET kept 1", "SET target old", "BF.ADD s one", "RENAME s target",
                                  "XADD x 1-1 f v", "EVAL 'return 1' 0", "JSON.SET j $ 1", "DEL j",
                                  "SET j plain", "SET k v SOON", "SELECT 40", "SET far 1"});
    const Outcome verdict = on(file);
    EXPECT_EQ(verdict.status, 0);
    EXPECT_THAT(verdict.output, AllOf(HasSubstr("JSON.SET"), Not(HasSubstr("XADD"))));
    EXPECT_EQ(json_lines(kvcheck({"log", "--json", path}).output).size(), 11U);
    const Outcome refused = again(path, {"replay", "--into", copy});
    EXPECT_EQ(refused.status, 3);
    EXPECT_THAT(refused.errors,
                AllOf(HasSubstr(R"(BF.ADD on db 0 key "s")"), HasSubstr("offset 64")));
    EXPECT_FALSE(fs::exists(copy));
    const Outcome outcome = again(path, {"replay", "--skip-unsupported", "--into", copy});
    EXPECT_EQ(outcome.status, 0);
    for (const char* name : {"BF.ADD", R"("target")", "EVAL", "JSON.SET", "syntax error"})
        EXPECT_THAT(outcome.errors, HasSubstr(name));
    EXPECT_THAT(names_of(dump_of(copy)), ElementsAre("0/j", "0/kept", "0/x", "40/far"));
}

TEST_F(Aof, AnySeriesMayHaveBeenFedByASkippedSample) {
    // The id of TSDB-TYPE, and then no items.
    std::string payload("\x07\x81\x4d\x20\xc1\xf9\x36\x0f\x10\x00\x00", 11);
    format::seal_dump_payload(payload, format::kPortableRdbVersion);
    const std::string restore = harness::as_resp({"RESTORE", "daily", "0", payload});
    EXPECT_EQ(on(restore, {"dump", "--key", "daily"}).status, 0);
    const Outcome outcome = on(aof({"TS.ADD x 1 1"}) + restore + aof({"TS.ADD hourly 2 2"}),
                               {"dump", "--key", "daily"});
    EXPECT_EQ(outcome.status, 3);
    EXPECT_THAT(outcome.errors, HasSubstr("it may depend on TS.ADD"));
}

TEST_F(Aof, AKeyThatASkippedCommandTouchedIsFollowedWhereverItGoes) {
    const Argv start = {"SET good 1", "ZADD z 1 m", "RPUSH list k", "MINE.WRITE k"};
    for (const Argv& later :
         std::vector<Argv>{{"RENAME k wanted"},
                           {"COPY k a", "RENAMENX a wanted"},
                           {"SET wanted old", "COPY k wanted REPLACE", "APPEND wanted !"},
                           {"MOVE k 20", "SELECT 20", "COPY k wanted DB 0"},
                           {"SWAPDB 0 1", "SELECT 1", "RENAME k wanted", "MOVE wanted 0"},
                           {"ZUNIONSTORE wanted 2 z k"},
                           {"BITOP OR wanted good k"},
                           {"PFMERGE wanted k"},
                           {"LMOVE k wanted LEFT LEFT"},
                           {"SMOVE k wanted m"},
                           {"SORT list BY nosort GET * STORE wanted"},
                           {"GEORADIUS k 1 1 1 m STORE wanted"},
                           {"MINE.COPY k wanted"},
                           {"SET wanted old", "EVAL x 1 k", "COPY unnamed wanted REPLACE"},
                           {"JSON.MSET a $ 1 wanted $ 2"},
                           {"SET wanted 1", "EVAL x 1 wanted"}}) {
        const std::string file = aof(start) + aof(later);
        const Outcome refused = on(file, {"dump", "--key", "wanted", "--db", "0"});
        EXPECT_EQ(refused.status, 3) << later[0];
        EXPECT_EQ(refused.output, "");
        const Outcome outcome = again(path, {"dump", "--key", "wanted", "--skip-unsupported"});
        EXPECT_EQ(outcome.status, 0);
        EXPECT_THAT(outcome.errors, HasSubstr(R"(db 0 key "wanted")")) << later[0];
        EXPECT_EQ(again(path, {"dump", "--key", "good"}).status, 0) << later[0];
    }
}

TEST_F(Aof, AKeyThatIsReplacedWholeIsNoLongerInDoubt) {
    for (const Argv& later : std::vector<Argv>{{"SET wanted new"},
                                               {"SET wanted new IFEQ unseen"},
                                               {"MSETEX 1 wanted new XX"},
                                               {"DEL wanted", "APPEND wanted new"},
                                               {"FLUSHDB", "SETNX wanted new"},
                                               {"SET a new", "RENAME a wanted"},
                                               {"SET a new", "BITOP OR wanted a"}}) {
        const Outcome outcome =
            on(aof({"MINE.WRITE k", "RENAME k wanted"}) + aof(later), {"dump", "--key", "wanted"});
        ASSERT_EQ(outcome.status, 0) << later[0] << outcome.errors;
        EXPECT_EQ(keys_in(outcome.output)["0/wanted"][2], "new") << later[0];
    }
    // It would have failed on a module's value.
    EXPECT_EQ(
        keys_in(on(aof({"JSON.DEL k", "RENAME k w", "RPUSH w a"}), {"dump", "--key", "w"}).output)
            .size(),
        1U);
}

TEST_F(Aof, SlotsAreEmptiedInEveryDatabase) {
    const std::string file =
        aof({"SET gone 1", "SET kept 1", "CLUSTER FLUSHSLOT 1", "SET {gone}later 1", "SELECT 1",
             "SET {gone}far 1", "TRIMSLOTS RANGES 2 5 9 11139 11139", "SET {gone}after 1"});
    EXPECT_THAT(names_of(keys_in(on(file, {"dump"}).output)),
                ElementsAre("0/kept", "1/{gone}after"));
    EXPECT_THAT(again(path, {"log", "--key", "gone"}).output, HasSubstr("TRIMSLOTS"));
}

TEST_F(Aof, APreambleIsFoundWhetherOrNotItSaysSo) {
    for (const std::string& field :
         {std::string(), "\xFA" + rdb_string("aof-preamble") + "\xC0\x01"}) {
        const std::string preamble = rdb_file(field + rdb_key(0, "n", rdb_string("1")));
        EXPECT_EQ(Json::parse(on(preamble + aof({"INCR n"}), {"dump"}).output)["value"], "2");
        ASSERT_EQ(on(preamble + aof({"INCR n"}) + "*2\r\n$4", repair()).status, 0);
        EXPECT_EQ(read_file(copy), preamble + aof({"INCR n"}));
    }
}

TEST_F(Aof, ADirectoryIsReadInTheManifestsOrder) {
    put_files(parts, files);
    for (const Path& input : {parts, parts / "a.aof.manifest"})
        EXPECT_EQ(dump_of(input).size(), 21U);
    const std::string clean = files["a.aof.manifest"];
    for (const auto& [manifest, message] : std::vector<std::pair<std::string, std::string>>{
             {"# note\r\nFILE base SEQ 1 TYPE b\r\n", "ok: AOF"},
             {"", "the manifest is empty"},
             {clean + "file gone seq 4 type i\n", "gone, offset 0: the file is missing"},
             {clean + "file ../up seq 4 type i\n", "line 5: expected 'file'"},
             {clean + "file x seq 3 type i\n", "a seq above 3"},
             {clean + "file x seq 9 type b\n", "second base"},
             {clean + "\n", "line 5 is blank"},
             {"\xEF\xBB\xBF" + clean, "byte-order mark"},
             {clean.substr(0, clean.size() - 1), "no newline"}}) {
        write_file(parts / "a.aof.manifest", manifest);
        const Outcome outcome = kvcheck({parts});
        EXPECT_EQ(outcome.status, message.starts_with("ok") ? 0 : 1);
        EXPECT_THAT(outcome.output, HasSubstr(message));
    }
    EXPECT_THAT(again(parts, repair()).output, HasSubstr("Nothing was lost"));
    EXPECT_EQ(dump_of(copy).size(), 21U);
    put_files(parts, {{"a.aof.1.base.rdb", files["base"]}, {"a.aof.1.incr.aof", ""}});
    EXPECT_THAT(kvcheck({"dump", parts / "a.aof.1.base.rdb"}).errors, HasSubstr("only one part"));
    EXPECT_THAT(kvcheck({parts}).output,
                HasSubstr("a.aof.manifest, offset 0: the manifest is missing"));
}

TEST_F(Aof, RepairWorksInAnyFileOfADirectory) {
    files["one"][sets(0, 3).size()] = '?';
    put_files(parts, files);
    EXPECT_THAT(again(parts, repair()).output, HasSubstr("Lost: t wo"));
    EXPECT_EQ(dump_of(copy).size(), 4U);
    EXPECT_EQ(again(parts, salvage()).status, 0);
    EXPECT_EQ(dump_of(copy).size(), 20U);

    files["one"] = sets(0, 10) + "*3\r\n";
    put_files(parts, files);
    EXPECT_THAT(kvcheck({parts}).output,
                AllOf(StartsWith("damaged"), HasSubstr("a later file follows")));

    files["base"][12] ^= 1;
    put_files(parts, files);
    EXPECT_EQ(again(parts, repair()).status, 1);
    EXPECT_FALSE(fs::exists(copy));
    EXPECT_THAT(again(parts, salvage()).output, HasSubstr("base: Only the checksum"));
    EXPECT_EQ(kvcheck({copy}).status, 0);
    EXPECT_TRUE(files_in(parts) == files);
}

TEST_F(Aof, GoesBackToARecordOrATimeWithinItsReach) {
    files["base"] = aof({"#TS:100", "SET a 1", "SET b 1"});
    files["one"] = aof({"#TS:200", "SET c 1", "#TS:300", "FLUSHALL"});
    files["t wo"] = "damage past the point does not matter";
    put_files(parts, files);
    const auto keys_at = [&](const char* flag, const char* point) {
        EXPECT_EQ(again(parts, {"replay", "--into", copy, flag, point}).status, 0) << point;
        return dump_of(copy).size();
    };
    EXPECT_EQ(keys_at("--until-seq", "2"), 2U);
    EXPECT_EQ(keys_at("--until-seq", "3"), 3U);
    EXPECT_EQ(keys_at("--until-time", "199999"), 2U);
    EXPECT_EQ(keys_at("--until-time", "200000"), 3U);
    for (const char* point : {"--until-seq=1", "--until-time=99999"}) {
        const Outcome outcome = again(parts, {"replay", "--into", copy, point});
        EXPECT_EQ(outcome.status, 2);
        EXPECT_THAT(outcome.errors,
                    HasSubstr("2 (1970-01-01T00:01:40.000Z) to 4 (1970-01-01T00:05:00.000Z)"));
    }
    EXPECT_THAT(on(sets(0, 2), {"replay", "--into", copy, "--until-time", "5"}).errors,
                HasSubstr("no timestamps"));
    EXPECT_THAT(again(parts, {"dump", "--until-time", "200500"}).errors,
                HasSubstr("records 3 to 3 may have come just after"));
    EXPECT_THAT(on(sets(0, 2) + aof({"#TS:9", "DEL a"}), {"dump", "--until-time", "5"}).errors,
                HasSubstr("no timestamps up to record 2"));
}

TEST_F(Aof, OpeningRedissDirectoryAsAStoreSaysHowToImportIt) {
    for (const Files& theirs :
         {Files{{"dump.rdb", files["base"]}}, Files{{"appendonly.aof", sets(0, 1)}}, files}) {
        put_files(parts, theirs);
        EXPECT_THAT(thrown_by([&] { Database::open(parts); }).what(),
                    HasSubstr("kvcheck replay " + parts.string()));
        EXPECT_EQ(std::distance(fs::directory_iterator(parts), {}), theirs.size());
    }
    EXPECT_THAT(thrown_by([&] { Database::open(dir.path()); }).what(),
                HasSubstr("kvcheck replay " + parts.string()));
    write_file(dir / "dump.rdb", files["base"]);
    EXPECT_THAT(kvcheck({dir.path()}).errors, HasSubstr("name one"));
}

TEST_F(Aof, ATimeGivesTheLastRecordStampedByThenEvenIfTheClockWentBack) {
    const std::string bytes = aof(
        {"#TS:100", "SET a 1", "#TS:900", "SET b 1", "#TS:101", "SET c 1", "#TS:103", "SET d 1"});
    const Outcome between = on(bytes, {"dump", "--until-time", "102999"});
    EXPECT_THAT(names_of(keys_in(between.output)), ElementsAre("0/a", "0/b", "0/c"));
    EXPECT_THAT(between.errors, AllOf(HasSubstr("out of order"), HasSubstr("--until-seq 1")));
    const Outcome before = on(bytes, {"dump", "--until-time", "100999"});
    EXPECT_THAT(names_of(keys_in(before.output)), ElementsAre("0/a"));
    EXPECT_THAT(before.errors, HasSubstr("out of order"));
}

TEST_F(Aof, ARecordThatIsBeingWrittenIsNoTornTail) {
    write_file(path, sets(0, 3) + "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$100000000\r\n");
    const std::jthread server([&](const std::stop_token& stop) {
        for (std::ofstream file(path, std::ios::app); !stop.stop_requested();) {
            file << 'v' << std::flush;
            std::this_thread::sleep_for(std::chrono::microseconds(200));
        }
    });
    // A busy machine can hold that thread up for longer than kvcheck waits.
    wait_until([&] { return kvcheck({path}).status == 0; });
}

}  // namespace
}  // namespace larder::test
