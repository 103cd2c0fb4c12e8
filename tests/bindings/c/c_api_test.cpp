// scripts/install/common.sh builds a program in C itself.
#include "larder/c.h"

#include "tests/support/stores.h"

namespace larder::test {
namespace {

using CWords = std::vector<const char*>;
using CReply = std::unique_ptr<larder_reply, decltype(&larder_reply_free)>;

class CApi : public testing::Test {
protected:
    void SetUp() override {
        ASSERT_EQ(open({{LARDER_OPTION_SYNC, LARDER_SYNC_NO}}, &db), LARDER_OK);
    }
    void TearDown() override { EXPECT_EQ(larder_close(db), LARDER_OK); }

    larder_status open(const std::vector<larder_option>& options, larder_db** result,
                       const char* name = "data") const {
        return larder_open((dir / name).c_str(), options.data(), options.size(), result);
    }
    larder_status status_of(const CWords& words) const {
        return larder_command(db, words.size(), words.data(), nullptr, nullptr);
    }
    static larder_status status_in(larder_tx* tx, const CWords& words) {
        return larder_tx_command(tx, words.size(), words.data(), nullptr, nullptr);
    }
    CReply reply_to(const CWords& words) const {
        larder_reply* reply = nullptr;
        EXPECT_EQ(larder_command(db, words.size(), words.data(), nullptr, &reply), LARDER_OK)
            << larder_error_message();
        return {reply, larder_reply_free};
    }
    std::int64_t count() const {
        return larder_reply_integer(reply_to({"INCRBY", "n", "0"}).get());
    }

    TempDir dir;
    larder_db* db = nullptr;
};

TEST_F(CApi, WalksEachTypeOfReply) {
    const std::array<const char*, 4> words = {"HSET", "h", nullptr, "a\0b"};
    const std::array<size_t, 4> sizes = {4, 1, 0, 3};
    ASSERT_EQ(larder_command(db, 4, words.data(), sizes.data(), nullptr), LARDER_OK);
    for (const CWords& each : std::vector<CWords>{{"MULTI"},
                                                  {"GET", "none"},
                                                  {"DECR", "n"},
                                                  {"ZINCRBY", "z", "0.5", "m"},
                                                  {"HGET", "h", ""},
                                                  {"PING"},
                                                  {"INCR", "h"},
                                                  {"KEYS", "h"},
                                                  {"SMEMBERS", "s"},
                                                  {"HGETALL", "h"}})
        ASSERT_EQ(status_of(each), LARDER_OK);
    const CReply all = reply_to({"EXEC"});
    const auto at = [&](size_t index) { return larder_reply_element(all.get(), index); };
    ASSERT_EQ(larder_reply_count(all.get()), 9);
    // These numbers are part of the ABI.
    for (int i = 0; i < 9; ++i) EXPECT_EQ(larder_reply_type(at(i)), i);
    EXPECT_EQ(larder_reply_integer(at(1)), -1);
    EXPECT_EQ(larder_reply_number(at(1)) + larder_reply_number(at(2)), -0.5);
    size_t size = 0;
    const char* const bytes = larder_reply_string(at(3), &size);
    EXPECT_EQ(Bytes(bytes, size + 1), Bytes("a\0b\0", 4));
    EXPECT_THAT(larder_reply_string(at(5), nullptr), StartsWith("WRONGTYPE"));
    EXPECT_STREQ(larder_reply_string(larder_reply_element(at(8), 0), nullptr), "");

    EXPECT_EQ(at(9), nullptr);
    EXPECT_EQ(larder_reply_string(at(1), &size), nullptr);
    EXPECT_EQ(size + larder_reply_count(nullptr) + larder_reply_integer(at(3)), 0);
}

TEST_F(CApi, AFailureHasAStatusAndAMessageForItsOwnThread) {
    ASSERT_EQ(status_of({"SET", "k", "v"}), LARDER_OK);
    const CReply earlier = reply_to({"PING"});
    larder_reply* reply = earlier.get();
    const CWords words = {"SADD", "k", "m"};
    EXPECT_EQ(larder_command(db, 3, words.data(), nullptr, &reply), LARDER_WRONG_TYPE);
    EXPECT_EQ(reply, nullptr);
    std::jthread([&] {
        EXPECT_EQ(status_of({"EVAL", "error(('x'):rep(9999))", "0"}), LARDER_SCRIPT);
    }).join();
    EXPECT_THAT(larder_error_message(), StartsWith("WRONGTYPE"));

    for (const larder_status status :
         {status_of({}), status_of({"GET", nullptr}),
          larder_command(db, 1, nullptr, nullptr, nullptr),
          larder_command(nullptr, 3, words.data(), nullptr, nullptr), larder_begin(db, nullptr),
          larder_commit(nullptr), status_in(nullptr, {"PING"}), larder_backup(db, nullptr),
          larder_snapshot(nullptr), larder_open_in_memory(nullptr, 0, nullptr)})
        EXPECT_EQ(status, LARDER_BAD_ARGUMENT);
    larder_rollback(nullptr);
    EXPECT_STREQ(larder_version(), LARDER_VERSION);
}

TEST_F(CApi, TakesOptions) {
    larder_db* other = db;
    EXPECT_EQ(open({}, &other), LARDER_LOCKED);
    EXPECT_EQ(other, nullptr);
    EXPECT_EQ(open({{LARDER_OPTION_CREATE_IF_MISSING, 0}}, &other, "new"), LARDER_IO);
    for (const larder_option wrong : {larder_option{99, 1},
                                      {LARDER_OPTION_SYNC, 0},
                                      {LARDER_OPTION_SHARED, 2},
                                      {LARDER_OPTION_KEEP_GENERATIONS, 0}})
        EXPECT_EQ(open({wrong}, &other, "new"), LARDER_BAD_ARGUMENT);
    EXPECT_FALSE(exists(dir / "new"));

    ASSERT_EQ(larder_close(db), LARDER_OK);
    ASSERT_EQ(open({{LARDER_OPTION_READ_ONLY, 1}}, &db), LARDER_OK);
    EXPECT_EQ(status_of({"INCR", "n"}), LARDER_READ_ONLY);
    Database::open(dir / "data").set("k", "v");
    EXPECT_EQ(larder_refresh(db), LARDER_OK);
    EXPECT_STREQ(larder_reply_string(reply_to({"GET", "k"}).get(), nullptr), "v");
    ASSERT_EQ(larder_close(db), LARDER_OK);
    const std::vector<larder_option> small = {{LARDER_OPTION_MAX_MEMORY_BYTES, 1 << 20},
                                              {LARDER_OPTION_DATABASES, 1}};
    ASSERT_EQ(larder_open_in_memory(small.data(), small.size(), &db), LARDER_OK);
    EXPECT_EQ(status_of({"SETRANGE", "k", "9999999", "v"}), LARDER_LIMIT);
    EXPECT_EQ(status_of({"SELECT", "1"}), LARDER_BAD_ARGUMENT);
}

TEST_F(CApi, ATransactionCommitsOrRollsBackFromAnyThread) {
    larder_tx* tx = nullptr;
    ASSERT_EQ(larder_begin(db, &tx), LARDER_OK);
    EXPECT_EQ(status_in(tx, {"INCR", "n"}), LARDER_OK);
    EXPECT_EQ(status_in(tx, {"SADD", "n", "m"}), LARDER_WRONG_TYPE);
    larder_tx* inner = nullptr;
    EXPECT_EQ(larder_begin(db, &inner), LARDER_BAD_ARGUMENT);
    EXPECT_EQ(status_of({"GET", "n"}), LARDER_BAD_ARGUMENT);
    std::jthread([&] {
        EXPECT_EQ(status_in(tx, {"INCR", "n"}), LARDER_OK);
        EXPECT_EQ(larder_commit(tx), LARDER_OK);
    }).join();

    std::jthread([&] { ASSERT_EQ(larder_begin(db, &tx), LARDER_OK); }).join();
    EXPECT_EQ(status_in(tx, {"DEL", "n"}), LARDER_OK);
    larder_rollback(tx);
    EXPECT_EQ(count(), 2);

    ASSERT_EQ(status_of({"WATCH", "n"}), LARDER_OK);
    ASSERT_EQ(status_of({"INCR", "n"}), LARDER_OK);
    EXPECT_EQ(larder_begin(db, &tx), LARDER_CONFLICT);
    EXPECT_EQ(tx, nullptr);
}

TEST_F(CApi, TransactionsOfManyThreadsAndHandlesDoNotMix) {
    std::array<larder_db*, 2> handles{};
    for (larder_db*& handle : handles)
        ASSERT_EQ(open({{LARDER_OPTION_SHARED, 1}, {LARDER_OPTION_SYNC, LARDER_SYNC_NO}}, &handle,
                       "shared"),
                  LARDER_OK);
    on_threads(4, [&](int thread) {
        for (int i = 0; i < 100; ++i) {
            larder_tx* tx = nullptr;
            ASSERT_EQ(larder_begin(handles.at(thread % 2), &tx), LARDER_OK);
            EXPECT_EQ(status_in(tx, {"INCR", "n"}), LARDER_OK);
            i % 2 == 0 ? larder_rollback(tx) : void(larder_commit(tx));
        }
    });
    for (larder_db* handle : handles) EXPECT_EQ(larder_close(handle), LARDER_OK);
    EXPECT_EQ(Database::open(dir / "shared").get("n"), "200");
}

TEST_F(CApi, ClosingWakesAWaiterAndLeavesATransactionToEnd) {
    auto waiting = std::async(std::launch::async, [&] { return status_of({"BLPOP", "l", "0"}); });
    wait_until([&] {
        return Bytes(larder_reply_string(reply_to({"INFO"}).get(), nullptr))
                   .find("blocked_clients:1") != Bytes::npos;
    });
    EXPECT_EQ(larder_close(db), LARDER_OK);
    EXPECT_EQ(waiting.get(), LARDER_CLOSED);

    larder_tx* tx = nullptr;
    ASSERT_EQ(open({}, &db), LARDER_OK);
    ASSERT_EQ(larder_begin(db, &tx), LARDER_OK);
    EXPECT_EQ(larder_close(db), LARDER_BAD_ARGUMENT);
    EXPECT_EQ(status_in(tx, {"INCR", "n"}), LARDER_OK);
    EXPECT_EQ(larder_commit(tx), LARDER_OK);
    wait_until([&] { return open({}, &db) == LARDER_OK; });
    EXPECT_EQ(count(), 1);
}

TEST_F(CApi, ClosingAnotherHandleInATransactionDoesNotWaitForIt) {
    std::array<larder_db*, 2> handles{};
    for (larder_db*& handle : handles)
        ASSERT_EQ(open({{LARDER_OPTION_SHARED, 1}}, &handle, "shared"), LARDER_OK);
    larder_tx* tx = nullptr;
    ASSERT_EQ(larder_begin(handles[0], &tx), LARDER_OK);
    EXPECT_EQ(larder_snapshot(handles[1]), LARDER_BAD_ARGUMENT);
    EXPECT_EQ(larder_close(handles[1]), LARDER_BAD_ARGUMENT);
    larder_rollback(tx);
    EXPECT_EQ(larder_close(handles[0]), LARDER_OK);
    wait_until([&] { return open({}, handles.data(), "shared") == LARDER_OK; });
    EXPECT_EQ(larder_close(handles[0]), LARDER_OK);
}

TEST_F(CApi, WorksInADestructorAtTheEndOfAThread) {
    struct AtEnd {
        ~AtEnd() { work(); }  // NOLINT(bugprone-exception-escape)
        std::function<void()> work;
    };
    const auto count_in_transactions = [&] {
        for (const CWords& words : {CWords{"MULTI"}, {"INCR", "n"}, {"EXEC"}})
            EXPECT_EQ(status_of(words), LARDER_OK);
    };
    std::jthread([&] {
        static thread_local const AtEnd at_end{count_in_transactions};
        count_in_transactions();
    }).join();
    EXPECT_EQ(count(), 2);
}

TEST_F(CApi, SyncsBufferedCommits) {
    const std::array words = {"INCR", "n"};
    larder_db* buffered = nullptr;
    ASSERT_EQ(open({{LARDER_OPTION_SYNC, LARDER_SYNC_BUFFERED}}, &buffered, "buffered"), LARDER_OK);
    for (int i = 0; i < 100; ++i)
        ASSERT_EQ(larder_command(buffered, 2, words.data(), nullptr, nullptr), LARDER_OK);
    EXPECT_EQ(larder_sync(buffered), LARDER_OK);
    EXPECT_EQ(Database::open(dir / "buffered", {.read_only = true}).get("n"), "100");
    EXPECT_EQ(larder_close(buffered), LARDER_OK);
    EXPECT_EQ(larder_sync(nullptr), LARDER_BAD_ARGUMENT);
}

TEST_F(CApi, TakesSnapshotsAndBackups) {
    ASSERT_EQ(status_of({"SET", "k", "v"}), LARDER_OK);
    EXPECT_EQ(larder_snapshot(db), LARDER_OK);
    EXPECT_THAT(names_in(dir / "data"), testing::Contains(testing::EndsWith(".snap")));
    EXPECT_EQ(larder_backup(db, (dir / "copy").c_str()), LARDER_OK);
    EXPECT_NE(larder_backup(db, (dir / "copy").c_str()), LARDER_OK);
    EXPECT_EQ(Database::open(dir / "copy").get("k"), "v");
}

}  // namespace
}  // namespace larder::test
