// Libraries of functions are data, and go wherever keys do.
#include "tests/support/kvcheck.h"
#include "tests/support/releases.h"
#include "tools/harness/workload.h"

namespace larder::test {
namespace {

// Its one function has its name, and returns `result`.
std::string library(const std::string& name, const std::string& result = "1") {
    return "#!lua name=" + name + "\nredis.register_function{function_name='" + name +
           "', flags={'no-writes'}, callback=function() return " + result + " end}";
}

class Libraries : public testing::Test {
protected:
    void SetUp() override {
        db.set("key", "1");
        for (const char* name : {"saved", "replaced", "deleted"})
            db.command({"FUNCTION", "LOAD", library(name)});
        db.snapshot();
        db.command({"FUNCTION", "LOAD", library("logged", "2")});
        db.command({"FUNCTION", "LOAD", "REPLACE", library("replaced", "3")});
        db.command({"FUNCTION", "DELETE", "deleted"});
    }

    template <typename Ask>
    static std::string results_by(Ask ask_one) {
        std::string results;
        for (const char* name : {"saved", "logged", "replaced", "deleted"}) {
            const Reply reply = ask_one(Argv{"FCALL", name, "0"});
            results += reply.type == Reply::Type::error ? "-" : show(reply);
        }
        return results;
    }

    static std::string results_in(Database& store) {
        return results_by([&](const Argv& words) { return ask(store, words); });
    }

    static std::string results_in(harness::RedisServer& redis) {
        return results_by([&](const Argv& words) { return redis.command(words); });
    }

    // Through the shell, which opens anything.
    static std::string results_in(const Path& file) {
        return results_by([&](Argv words) {
            words.insert(words.begin(), {harness::program("larder"), "--read-only", file});
            const Outcome outcome = harness::run(words);
            return outcome.status != 0
                       ? Reply{.type = Reply::Type::error}
                       : Reply{.type = Reply::Type::integer, .integer = std::stoi(outcome.output)};
        });
    }

    static constexpr auto kResults = "123-";

    TempDir dir;
    Path path = dir / "store";
    Database db =
        Database::open(path, {.sync = SyncMode::no, .keep_generations = 1, .shared = true});
};

TEST_F(Libraries, LastThroughReopeningSnapshotsBackupsAndRepair) {
    EXPECT_EQ(results_in(db), kResults);
    EXPECT_EQ(results_in(path), kResults);
    db.backup(dir / "backup");
    EXPECT_EQ(results_in(dir / "backup"), kResults);
    EXPECT_EQ(results_in(dir / "backup/000001.snap"), kResults);
    ASSERT_EQ(kvcheck({"repair", path, "--into", dir / "repaired"}).status, 0);
    EXPECT_EQ(results_in(dir / "repaired"), kResults);
    ASSERT_EQ(kvcheck({"replay", path, "--until-seq", "5", "--into", dir / "earlier"}).status, 0);
    EXPECT_EQ(results_in(dir / "earlier"), "1211");
    EXPECT_THAT(kvcheck({"diff", dir / "earlier", path}).output,
                AllOf(HasSubstr("replaced"), HasSubstr("deleted")));
}

TEST_F(Libraries, AreThoseOfTheMomentThatASnapshotBegan) {
    ASSERT_TRUE(db.start_snapshot());
    db.command({"FUNCTION", "FLUSH"});
    db.close();
    Argv snapshots = names_in(path);
    std::erase_if(snapshots, [](const std::string& name) { return !name.ends_with(".snap"); });
    EXPECT_EQ(results_in(path / snapshots.back()), kResults);
    EXPECT_EQ(results_in(path), "----");
}

TEST_F(Libraries, ComeBackWithARollback) {
    EXPECT_THROW(db.transaction([&](Transaction& tx) {
        tx.command({"FUNCTION", "FLUSH"});
        tx.command({"FUNCTION", "LOAD", library("saved", "9")});
        EXPECT_EQ(tx.command({"FCALL", "saved", "0"}).integer, 9);
        throw std::runtime_error("a change of mind");
    }),
                 std::runtime_error);
    EXPECT_EQ(results_in(db), kResults);
}

TEST_F(Libraries, ReachOtherProcessesAndReadersThatMustLoadAgain) {
    Database other = Database::open(path, {.shared = true});
    Database view = Database::open(path, {.read_only = true});
    EXPECT_EQ(results_in(other) + results_in(view), std::string(kResults) + kResults);
    db.command({"FUNCTION", "DELETE", "saved"});
    EXPECT_EQ(results_in(other), "-23-");
    db.compact();
    db.command({"FUNCTION", "FLUSH"});
    db.compact();
    EXPECT_TRUE(view.refresh());
    EXPECT_EQ(results_in(view), "----");
}

TEST_F(Libraries, GoToRedisAndComeBackInEveryWay) {
    SKIP_WITHOUT(Release::redis_8_8);
    std::filesystem::create_directory(dir / "redis");
    ASSERT_EQ(
        kvcheck({"export", path, "--to", dir / "redis/dump.rdb", "--for", "redis-7.0"}).status, 0);
    harness::RedisServer redis(dir / "redis", {}, Release::redis_8_8);
    EXPECT_EQ(results_in(redis), kResults);

    const std::string theirs = redis.command({"FUNCTION", "DUMP"}).string;
    const std::string ours = db.command({"FUNCTION", "DUMP"}).string;
    redis.command({"CONFIG", "SET", "appendonly", "yes"});
    wait_until([&] { return redis.info("aof_rewrite_in_progress") == "0"; });
    EXPECT_EQ(show(redis.command({"FUNCTION", "RESTORE", ours, "FLUSH"})), "+OK");
    redis.command({"FUNCTION", "DELETE", "saved"});
    redis.command({"SAVE"});
    redis.shut_down();
    for (const char* file : {"dump.rdb", "appendonlydir"}) {
        ASSERT_EQ(kvcheck({"replay", dir / "redis" / file, "--into", dir / file}).status, 0);
        EXPECT_EQ(results_in(dir / file), "-23-");
    }

    db.command({"FUNCTION", "DELETE", "logged"});
    EXPECT_THAT(show(ask(db, Argv{"FUNCTION", "RESTORE", theirs})), HasSubstr("already exists"));
    EXPECT_EQ(results_in(db), "1-3-");
    db.command({"FUNCTION", "RESTORE", theirs, "REPLACE"});
    EXPECT_EQ(results_in(path), kResults);
}

TEST_F(Libraries, AreKeptInStepByCopy) {
    harness::RedisServer redis(dir / "redis");
    harness::Process copy(
        {harness::program("kvcheck"), "copy", path, "--to", redis.socket(), "--follow"},
        {.errors = dir / "errors"});
    wait_until([&] { return results_in(redis) == kResults; });
    db.command({"FUNCTION", "DELETE", "saved"});
    db.command({"FUNCTION", "LOAD", "REPLACE", library("logged", "4")});
    db.command({"FUNCTION", "LOAD", library("deleted", "5")});
    wait_until([&] { return results_in(redis) == "-435"; });
}

TEST_F(Libraries, DamageToOneIsFoundAndNeverPassedOverInSilence) {
    db.backup(dir / "backup");
    const std::string sound = read_file(dir / "backup/000001.snap");
    for (const size_t offset : {sound.find("name=logged"), sound.size() - 30, size_t{70}}) {
        std::string bytes = sound;
        bytes[offset] ^= 1;
        write_file(dir / "bad.snap", bytes);
        EXPECT_EQ(kvcheck({dir / "bad.snap"}).status, 1);
        std::filesystem::remove(dir / "good.snap");
        const std::string report =
            kvcheck({"repair", dir / "bad.snap", "--into", dir / "good.snap"}).output;
        const bool is_hit = offset == sound.find("name=logged");
        EXPECT_THAT(report, HasSubstr(is_hit ? "libraries of functions" : "Nothing was lost"));
        EXPECT_EQ(results_in(dir / "good.snap"), is_hit ? "1-3-" : kResults);
        EXPECT_EQ(dump_of(dir / "good.snap").size(), 1U);
    }
}

// To take these would be to store a library that Redis refuses to load.
TEST_F(Libraries, CodeThatAnEditorHasSpoiledGetsAnErrorThatSaysHow) {
    using namespace std::string_literals;
    for (const auto& [code, cause] : std::vector<std::pair<std::string, std::string>>{
             {"\xEF\xBB\xBF" + library("a"), "byte-order mark"},
             {"\xFF\xFE#\0!\0"s, "UTF-16"},
             {"\0#\0!"s, "UTF-16"},
             {"\r\n" + library("a"), "blank line"},
             {"#!lua name=a\rreturn", "end in CR"}}) {
        EXPECT_THAT(show(ask(db, Argv{"FUNCTION", "LOAD", code})), HasSubstr(cause));
        EXPECT_THAT(show(ask(db, Argv{"EVAL", code, "0"})), HasSubstr(cause));
    }
}

TEST_F(Libraries, OneThatDoesNotLoadIsKeptAndNamed) {
    const std::string foreign = "#!js name=foreign\nnot Lua";
    write_file(dir / "in.aof", harness::as_resp({"FUNCTION", "LOAD", foreign}) +
                                   harness::as_resp({"FUNCTION", "LOAD", library("saved")}));
    ASSERT_EQ(kvcheck({"replay", dir / "in.aof", "--into", dir / "imported"}).status, 0);
    Database imported = Database::open(dir / "imported");
    EXPECT_EQ(results_in(imported), "1---");
    EXPECT_THAT(ask(imported, "FCALL other 0"),
                HasSubstr("'foreign' does not load: ERR Engine 'js' not found"));
    EXPECT_THAT(kvcheck({"dump", dir / "imported", "--format", "resp"}).output, HasSubstr(foreign));
}

}  // namespace
}  // namespace larder::test
