// The recovery table, row by row, and then for every byte of a small store.
#include <sys/stat.h>

#include "format/base/xxh3.h"
#include "persistence/directory/store_files.h"
#include "tests/support/hooked_env.h"
#include "tests/support/stores.h"

namespace larder::test {
namespace {

using persistence::Status;
using persistence::Verdict;

constexpr auto kOldSnapshot = "000002.snap";
constexpr auto kOldLog = "000003.aol";
constexpr auto kSnapshot = "000004.snap";
constexpr auto kLog = "000005.aol";

// Two generations, with a transaction in the newest log, caught both in use and after closing.
class Recovery : public testing::Test {
protected:
    void build(SyncMode mode) {
        Database db = Database::open(path, {.sync = mode});
        run_all(db, {"SET first 1", "SAVE", "SADD old a"});
        run_all(db, every_encoding());
        db.snapshot();
        states = {data_of(path)};
        for (const Argv& commit :
             std::vector<Argv>{{"SET a 1"},
                               {"SPOP intset"},
                               {"MULTI", "INCR a", "SELECT 1", "RPUSH l x", "EXEC"},
                               {"SET b 2"}}) {
            run_all(db, commit);
            states.push_back(data_of(path));
            ends.push_back(verdict_on(path).log_end.value().length);
        }
        crashed = files_in(path);
        crashed[kLog].resize(ends.back() + 40);  // Some of the space allocated ahead.
        db.close();
        closed = files_in(path);
    }

    // How many records are whole in the first `length` bytes of the log.
    size_t records_within(size_t length) const {
        return std::ranges::upper_bound(ends, length) - ends.begin() - 1;
    }

    void expect_refused(const Files& files, const std::string& file,
                        std::optional<uint64_t> offset = {}, Status status = Status::damaged) {
        put_files(path, files);
        const Verdict verdict = verdict_on(path);
        ASSERT_EQ(verdict.status(), status);
        ASSERT_NE(verdict.obstacle(), nullptr);
        EXPECT_EQ(verdict.obstacle()->file, file);
        EXPECT_EQ(verdict.obstacle()->offset, offset.value_or(verdict.obstacle()->offset));
        const Error error = thrown_by([&] { Database::open(path); });
        EXPECT_EQ(error.code(),
                  status == Status::damaged ? ErrorCode::damaged : ErrorCode::unsupported);
        EXPECT_THAT(error.what(),
                    AllOf(HasSubstr(file),
                          HasSubstr("offset " + std::to_string(verdict.obstacle()->offset))));
        ASSERT_TRUE(files_in(path) == files) << "a refused store must be left as it was";
    }

    void expect_opens(const Files& files, Status status, size_t record_count) {
        put_files(path, files);
        ASSERT_EQ(verdict_on(path).status(), status);
        ASSERT_EQ(difference(data_of(path), states[record_count]), "");
        Database db = Database::open(path, {.sync = SyncMode::no});
        ASSERT_EQ(db.torn_tail().has_value(), status == Status::torn_tail);
        if (const auto tail = db.torn_tail()) ASSERT_EQ(tail->offset, ends[record_count]);

        // What is written next must last, and what was dropped must stay dropped.
        db.command({"SET", "c", "3"});
        db.close();
        DataSet expected = states[record_count];
        expected["0/c"] = "string expiry=-1 \"3\"";
        ASSERT_EQ(difference(data_of(path), expected), "");
    }

    static Files flipped(Files files, const std::string& name, size_t offset) {
        files[name][offset] = static_cast<char>(files[name][offset] ^ (1 << offset % 8));
        return files;
    }

    // The log with one more record, whose checksums are right.
    Files with_record(uint64_t seq, Bytes name, const std::vector<Bytes>& arguments) const {
        Files files = closed;
        std::string commands;
        format::append_command(commands, name, arguments);
        const uint64_t salt = format::decode_header(files[kLog], format::FileKind::log).salt;
        format::append_record(files[kLog], {.seq = seq, .commands = commands},
                              {salt, files[kLog].size()});
        return files;
    }

    static constexpr uint64_t kLastSeq = 16;
    TempDir dir;
    Path path = dir / "store";
    std::vector<DataSet> states;        // After each number of records in the newest log.
    std::vector<uint64_t> ends = {64};  // Where they end.
    Files crashed;
    Files closed;
};

TEST_F(Recovery, AfterACrashACutAtAnyByteIsATornTail) {
    build(SyncMode::always);
    for (size_t length = 0; length <= crashed[kLog].size(); ++length) {
        SCOPED_TRACE(length);
        Files files = crashed;
        files[kLog].resize(length);
        if (length < 64) {
            ASSERT_NO_FATAL_FAILURE(expect_refused(files, kLog, 0));
            continue;
        }
        const size_t whole = records_within(length);
        const bool is_torn = files[kLog].find_first_not_of('\0', ends[whole]) != std::string::npos;
        ASSERT_NO_FATAL_FAILURE(
            expect_opens(files, is_torn ? Status::torn_tail : Status::ok, whole));
    }
}

TEST_F(Recovery, AfterACleanCloseACutAtAnyByteOfAnyFileIsDamage) {
    build(SyncMode::no);
    for (const char* name : {kLog, kSnapshot, "MANIFEST"}) {
        for (size_t length = 0; length < closed[name].size(); ++length) {
            SCOPED_TRACE(name + (" cut to " + std::to_string(length)));
            Files files = closed;
            files[name].resize(length);
            const bool is_in_records = name == kLog && length >= 64;
            ASSERT_NO_FATAL_FAILURE(expect_refused(
                files, name,
                is_in_records ? std::optional(ends[records_within(length)]) : std::nullopt));
        }
    }
}

TEST_F(Recovery, AfterACleanCloseAFlipInAnyByteOfAnyFileIsDamage) {
    build(SyncMode::no);
    ASSERT_EQ(closed.size(), 5U);
    for (const auto& [name, bytes] : closed) {
        for (size_t offset = 0; offset < bytes.size(); ++offset) {
            SCOPED_TRACE(name + " at " + std::to_string(offset));
            const Files files = flipped(closed, name, offset);
            if (name == kOldSnapshot || name == kOldLog) {
                put_files(path, files);
                ASSERT_EQ(verdict_on(path).status(), Status::damaged);
                ASSERT_EQ(verdict_on(path).obstacle(), nullptr);
                ASSERT_EQ(data_of(path), states.back());
            } else {
                ASSERT_NO_FATAL_FAILURE(expect_refused(files, name));
            }
            const persistence::Problem problem = verdict_on(path).problems.at(0);
            ASSERT_EQ(problem.file, name);
            ASSERT_LE(problem.offset, offset);
            if (name == kLog && offset >= 64)
                ASSERT_EQ(problem.offset, ends[records_within(offset)]);
        }
    }
}

TEST_F(Recovery, AfterACrashAFlipIsDamageIfALaterRecordVouchesForIt) {
    build(SyncMode::always);
    for (size_t offset = 64; offset < crashed[kLog].size(); ++offset) {
        SCOPED_TRACE(offset);
        const size_t whole = records_within(offset);
        if (whole < 3) {
            ASSERT_NO_FATAL_FAILURE(
                expect_refused(flipped(crashed, kLog, offset), kLog, ends[whole]));
        } else {
            ASSERT_NO_FATAL_FAILURE(
                expect_opens(flipped(crashed, kLog, offset), Status::torn_tail, whole));
        }
    }
}

TEST_F(Recovery, ValidRecordsAfterAHoleProveNothingIfNoneWasSynced) {
    build(SyncMode::no);
    for (size_t offset = 64; offset < ends.back(); ++offset) {
        SCOPED_TRACE(offset);
        ASSERT_NO_FATAL_FAILURE(expect_opens(flipped(crashed, kLog, offset), Status::torn_tail,
                                             records_within(offset)));
    }
    std::fill_n(&crashed[kLog][ends[1]], ends[2] - ends[1], '\0');
    put_files(path, crashed);
    EXPECT_THAT(verdict_on(path).problems.at(0).message, HasSubstr("2 whole records"));
    expect_opens(crashed, Status::torn_tail, 1);
}

TEST_F(Recovery, OneBitInTheSecondValueOfAHundredIsDamageAtThatRecord) {
    Database db = Database::open(path);
    db.set("first", "1");
    const uint64_t offset = verdict_on(path).log_end.value().length;
    for (int i = 2; i <= 100; ++i) db.set("k", i == 2 ? "the victim" : "v");
    const Files files = files_in(path);
    db.close();
    expect_refused(flipped(files, "000001.aol", files.at("000001.aol").find("victim")),
                   "000001.aol", offset);
}

TEST_F(Recovery, ZerosAfterWholeOrHalfRecordsOpen) {
    build(SyncMode::always);
    closed[kLog].append(595, '\0');
    expect_opens(closed, Status::ok, 4);
    crashed[kLog] = crashed[kLog].substr(0, ends[3] + 20) + std::string(595, '\0');
    expect_opens(crashed, Status::torn_tail, 3);
}

TEST_F(Recovery, ACopyOfTheLogInsideItsTailIsNotARecord) {
    build(SyncMode::always);
    crashed[kLog] = crashed[kLog].substr(0, ends[4]) + crashed[kLog].substr(64);
    expect_opens(crashed, Status::torn_tail, 4);
}

TEST_F(Recovery, AMissingOrForeignFileIsDamage) {
    build(SyncMode::no);
    const Files ours = closed;
    std::filesystem::remove_all(path);
    build(SyncMode::no);
    for (const char* name : {kLog, kSnapshot, "MANIFEST"}) {
        Files files = ours;
        files.erase(name);
        expect_refused(files, name, 0);
        EXPECT_THAT(verdict_on(path).problems.at(0).message, HasSubstr("missing"));
        if (name == Bytes("MANIFEST")) continue;
        files[name] = closed[name];
        expect_refused(files, name, 0);
        EXPECT_THAT(verdict_on(path).problems.at(0).message, HasSubstr("another store"));
    }
    Files files = ours;
    files[kSnapshot] = files[kOldSnapshot];
    expect_refused(files, kSnapshot, 0);
    expect_refused({{"MANIFEST", ""}}, "MANIFEST", 0);
}

TEST_F(Recovery, AGapInTheSequenceIsDamage) {
    build(SyncMode::no);
    put_files(path, with_record(kLastSeq + 1, "DEL", {"first"}));
    ASSERT_EQ(verdict_on(path).status(), Status::ok);
    expect_refused(with_record(kLastSeq + 2, "DEL", {"first"}), kLog, closed[kLog].size());

    format::Manifest manifest =
        persistence::read_manifest(*persistence::system_env().open_directory(path)).value();
    manifest.snapshots.pop_back();
    manifest.logs.erase(manifest.logs.begin());
    closed["MANIFEST"] = format::encode_manifest(manifest, 1);
    expect_refused(closed, "MANIFEST");
}

TEST_F(Recovery, AnOldManifestPutBackIsDamageAndCostsNoFile) {
    build(SyncMode::no);
    put_files(path, crashed);
    Database::open(path).command({"SET", "later", "1"});
    Files files = files_in(path);
    files["MANIFEST"] = crashed["MANIFEST"];
    expect_refused(files, "MANIFEST");
}

TEST_F(Recovery, ARecordThatCannotBeReplayedIsRefused) {
    build(SyncMode::no);
    const uint64_t offset = closed[kLog].size();
    expect_refused(with_record(kLastSeq + 1, "SPOP", {"set"}), kLog, offset);
    expect_refused(with_record(kLastSeq + 1, "SAVE", {}), kLog, offset);
    expect_refused(with_record(kLastSeq + 1, "INCR", {"set"}), kLog, offset);
    expect_refused(with_record(kLastSeq + 1, "SET", {}), kLog, offset);
    expect_refused(with_record(kLastSeq + 1, "FROM.THE.FUTURE", {}), kLog, offset,
                   Status::unsupported);
}

TEST_F(Recovery, ANewerVersionUnderARightChecksumIsUnsupported) {
    build(SyncMode::no);
    for (const char* name : {kLog, kSnapshot, "MANIFEST"}) {
        Files files = closed;
        files[name][8] = format::kFormatVersion + 1;
        format::store(&files[name][56], format::xxh3(files[name].substr(0, 56), 0));
        expect_refused(files, name, 0, Status::unsupported);
    }
}

TEST_F(Recovery, AFifoInPlaceOfAFileDoesNotHangIt) {
    build(SyncMode::no);
    std::filesystem::remove(path / kLog);
    ASSERT_EQ(::mkfifo((path / kLog).c_str(), 0600), 0);
    EXPECT_THAT(thrown_by([&] { Database::open(path); }).what(), HasSubstr("not a regular file"));
}

TEST_F(Recovery, AnEarlierGenerationThatCannotBeReadDoesNotStopOpening) {
    build(SyncMode::no);
    std::filesystem::remove(path / kOldSnapshot);
    std::filesystem::create_directory(path / kOldSnapshot);
    EXPECT_EQ(verdict_on(path).status(), Status::damaged);
    EXPECT_NO_THROW(Database::open(path));
}

TEST_F(Recovery, HalfAnImportIsNotAnEmptyStore) {
    expect_refused({{"000001.snap.tmp", "half"}}, "MANIFEST", 0);
    put_files(path, {{"MANIFEST.tmp", "half"}});
    EXPECT_NO_THROW(Database::open(path));
}

TEST_F(Recovery, ManyCrashesNeedFewDescriptors) {
    for (int crash = 0; crash < 50; ++crash) {
        Database db = Database::open(path, {.sync = SyncMode::no});
        db.command({"INCR", "n"});
        const Files files = files_in(path);
        db.close();
        put_files(path, files);
    }
    const auto outcome =
        harness::run({"prlimit", "--nofile=40", harness::program("larder"), path, "GET", "n"});
    EXPECT_EQ(outcome.errors + outcome.output, "50\n");
}

TEST_F(Recovery, AReaderThatSeesAGapFilledMeanwhileFindsNoDamage) {
    build(SyncMode::always);
    Files racing = crashed;
    std::fill_n(&racing[kLog][ends[1]], ends[2] - ends[1], '\0');
    put_files(path, racing);
    HookedEnv env;
    int reads = 0;
    env.set_hook([&](const std::string& call) {
        // The header is the first read, and the records the second.
        if (call == "after-read 000005.aol" && ++reads == 2) {
            persistence::system_env()
                .open(path / kLog, persistence::OpenMode::update)
                ->write(0, crashed[kLog]);
        }
        return true;
    });
    const Verdict verdict = recover(env, path, {});
    EXPECT_EQ(verdict.status(), Status::ok);
    EXPECT_EQ(verdict.last_seq, kLastSeq);
}

TEST_F(Recovery, AReaderSurvivesFilesBeingRetiredUnderIt) {
    Database writer = Database::open(path, {.keep_generations = 1});
    run_all(writer, {"INCR n", "SAVE"});
    HookedEnv env;
    env.set_hook([&](const std::string& call) {
        if (call == "open 000002.snap") run_all(writer, {"INCR n", "SAVE", "INCR n"});
        return true;
    });
    const Verdict verdict = recover(env, path, {});
    EXPECT_EQ(verdict.status(), Status::ok);
    EXPECT_EQ(verdict.last_seq, 3U);
}

}  // namespace
}  // namespace larder::test
