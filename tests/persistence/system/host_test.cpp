// The library as a guest in a process that forks, closes its streams, has signals and has limits.
#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <future>

#include "format/base/signal_mask.h"
#include "persistence/system/ordered_pool.h"
#include "tests/support/child.h"
#include "tests/support/command_generator.h"
#include "tests/support/stores.h"

namespace larder::test {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;

class Host : public testing::Test {
protected:
    // The descriptors of this process that lead into the store.
    Argv descriptors_of_store() const {
        Argv found;
        for (const Path& link : fs::directory_iterator("/proc/self/fd")) {
            std::error_code gone;
            if (fs::read_symlink(link, gone).string().starts_with(path.string()))
                found.push_back(link.filename());
        }
        return found;
    }

    // A writer makes a child with `make_child`, and is killed. Can another open the store?
    void expect_lock_dies_with_writer(const std::function<pid_t()>& make_child) {
        std::array<int, 2> gate{};
        std::array<int, 2> started{};
        ASSERT_TRUE(::pipe(gate.data()) == 0 && ::pipe(started.data()) == 0);
        char byte = 0;
        const int status = in_child([&] {
            Database db = Database::open(path);
            db.incr("n");
            if (make_child() == 0) {
                ::close(gate[1]);
                ::close(started[1]);
                ::_exit(static_cast<int>(::read(gate[0], &byte, 1)));
            }
            ::close(started[1]);
            ::raise(SIGKILL);
        });
        EXPECT_EQ(status, 128 + SIGKILL);
        ::close(started[1]);
        EXPECT_EQ(::read(started[0], &byte, 1), 0);
        EXPECT_EQ(Database::open(path).incr("n") % 2, 0);
        for (const int end : {gate[0], gate[1], started[0]}) ::close(end);
    }

    TempDir dir;
    Path path = dir / "store";
};

TEST_F(Host, InAChildAnInheritedDatabaseIsInert) {
    std::optional<Database> db = Database::open(path, {.sync = SyncMode::no});
    Database in_memory = Database::open_in_memory();
    db->set("before", "1");
    const Files before = files_in(path);
    const int status = in_child([&] {
        EXPECT_THAT(descriptors_of_store(), IsEmpty());
        for (const std::function<void()>& call : std::vector<std::function<void()>>{
                 [&] { db->get("before"); }, [&] { db->set("k", "v"); }, [&] { db->snapshot(); },
                 [&] { db->compact(); }, [&] { db->start_snapshot(); }, [&] { db->statistics(); },
                 [&] { db->backup(dir / "copy"); }, [&] { db->set_listener({}); },
                 [&] { db->transaction([](Transaction&) {}); }, [&] { in_memory.dbsize(); }}) {
            const Error error = thrown_by(call);
            EXPECT_EQ(error.code(), ErrorCode::closed);
            EXPECT_THAT(error.what(), HasSubstr("fork"));
        }
        EXPECT_EQ(thrown_by([&] { Database::open(path); }).code(), ErrorCode::locked);
        EXPECT_EQ(Database::open(path, {.read_only = true}).get("before"), "1");
        db->close();
        in_memory = Database::open(dir / "own");
        db.reset();
        in_memory.set("childs", "1");
        EXPECT_EQ(in_child([&] { EXPECT_THROW(in_memory.dbsize(), Error); }), 0);
        in_memory.close();
    });
    EXPECT_EQ(status, 0);
    EXPECT_TRUE(files_in(path) == before);
    EXPECT_EQ(thrown_by([&] { Database::open(path); }).code(), ErrorCode::locked);
    db->set("after", "1");
    EXPECT_EQ(data_of(path).size(), 2U);
    EXPECT_EQ(data_of(dir / "own").size(), 1U);
}

TEST_F(Host, AChildThatReturnsFromATransactionOrListenerCommitsNothing) {
    Database db = Database::open(path);
    // This kind of fork runs no handlers, so the child has the store's descriptors.
    const auto expect_child_throws = [&](const std::function<void(pid_t&)>& call) {
        pid_t child = -1;
        try {
            call(child);
        } catch (const Error& error) {
            if (child == 0) ::_exit(error.code() == ErrorCode::closed ? 0 : 2);
            throw;
        }
        if (child == 0) ::_exit(1);
        int status = -1;
        ::waitpid(child, &status, 0);
        EXPECT_EQ(status, 0);
    };
    expect_child_throws([&](pid_t& child) {
        db.transaction([&](Transaction& tx) {
            tx.incr("n");
            child = ::_Fork();
        });
    });
    expect_child_throws([&](pid_t& child) {
        db.set_listener([&](const Event&) { child = ::_Fork(); });
        db.incr("n");
    });
    db.close();
    EXPECT_EQ(verdict_on(path).last_seq, 2U);
}

TEST_F(Host, ItsOwnForkHandlersMayCloseAndOpenStores) {
    static std::optional<Database> db;
    static Path place;
    const int status = in_child([&] {
        place = dir.path();
        ::pthread_atfork([] { db.reset(); }, [] { db = Database::open(place / "parents"); },
                         [] { db = Database::open(place / "childs"); });
        db = Database::open(place / "parents");
        EXPECT_EQ(in_child([] { db->set("k", "v"); }), 0);
        db->set("k", "v");
    });
    EXPECT_EQ(status, 0);
    EXPECT_EQ(data_of(dir / "childs"), data_of(dir / "parents"));
}

TEST_F(Host, NoChildKeepsADeadWritersLock) {
    expect_lock_dies_with_writer(::fork);
    if (::syscall(SYS_close_range, INT_MAX, INT_MAX, 0) == 0) expect_lock_dies_with_writer(::_Fork);
    EXPECT_EQ(in_child([&] {
                  refuse_system_calls({SYS_close_range}, ENOSYS);
                  expect_lock_dies_with_writer(::fork);
              }),
              0);
}

TEST_F(Host, AProgramThatIsStartedGetsNothingOfTheStore) {
    Database db = Database::open(path);
    EXPECT_THAT(harness::run({"ls", "-l", "/proc/self/fd/"}).output,
                AllOf(HasSubstr("/proc/"), Not(HasSubstr(path.string()))));
    db.close();
    EXPECT_THAT(descriptors_of_store(), IsEmpty()) << "or its disk could not be unmounted";
}

// Release 1.0 takes a flock on the directory, and a process's record lock on LOCK.
TEST_F(Host, EachLockOfRelease1ExcludesAWriterAndIsExcludedByOne) {
    const auto takes_flock = [&] {
        return ::flock(::open(path.c_str(), O_RDONLY), LOCK_EX | LOCK_NB) == 0;
    };
    const auto takes_record_lock = [&] {
        return ::lockf(::open((path / "LOCK").c_str(), O_RDWR), F_TLOCK, 0) == 0;
    };
    Database db = Database::open(path);
    read_file(path / "LOCK");
    EXPECT_EQ(in_child([&] { EXPECT_FALSE(takes_flock() || takes_record_lock()); }), 0);
    fs::remove(path / "LOCK");
    EXPECT_EQ(thrown_by([&] { Database::open(path); }).code(), ErrorCode::locked);
    db.close();
    Database::open(path).close();
    for (const std::function<bool()>& takes :
         {std::function<bool()>(takes_flock), std::function<bool()>(takes_record_lock)}) {
        EXPECT_EQ(in_child([&] {
                      ASSERT_TRUE(takes());
                      EXPECT_EQ(thrown_by([&] { Database::open(path); }).code(), ErrorCode::locked);
                  }),
                  0);
    }
}

TEST_F(Host, PrintsToClosedStreamsNeverLandInTheStore) {
    if (LARDER_IS_SANITIZED) GTEST_SKIP() << "a sanitizer's own pipes take the free numbers";
    const int status = in_child([&] {
        for (const int stream : {0, 1, 2}) ::close(stream);
        std::atomic<int> landed = 0;
        const std::jthread printer([&](const std::stop_token& stop) {
            for (int stream = 0; !stop.stop_requested(); stream = (stream + 1) % 3)
                landed += ::write(stream, "oops", 4) > 0 ? 1 : 0;
        });
        for (int i = 0; i < 20; ++i) {
            Database db = Database::open(path);
            db.incr("n");
            db.snapshot();
            ASSERT_THAT(descriptors_of_store(),
                        Not(testing::Contains(testing::AnyOf("0", "1", "2"))));
        }
        EXPECT_EQ(landed, 0);
        EXPECT_EQ(::open("/dev/null", O_RDONLY), 0) << "the streams are left closed";
    });
    EXPECT_EQ(status, 0);
    EXPECT_EQ(verdict_on(path).status(), persistence::Status::ok);
}

bool blocks(int signal_number) {
    const sigset_t mask = SignalMask::current();
    return ::sigismember(&mask, signal_number) == 1;
}

TEST_F(Host, ItsThreadsTakeNoSignalThatTheHostBlocksLater) {
    const int status = in_child([&] {
        Database db = Database::open(path, {.sync = SyncMode::no});
        std::atomic<int> unblocked = 0;
        persistence::OrderedPool pool(persistence::OrderedPool::Cores::all,
                                      [&, host = ::gettid()](size_t /*slot*/) {
                                          if (::gettid() != host && !blocks(SIGUSR1)) ++unblocked;
                                      });
        for (int i = 0; i < 2; ++i) pool.submit(1 << 20);
        db.set_listener([](const Event&) {});

        sigset_t mask;
        ::sigemptyset(&mask);
        ::sigaddset(&mask, SIGUSR1);
        const SignalMask blocked(mask);
        ::kill(::getpid(), SIGUSR1);
        db.set("brief", "1", 1ms);
        wait_until([&] { return db.statistics().expired_keys == 1; });
        db.close();
        EXPECT_EQ(::sigwaitinfo(&mask, nullptr), SIGUSR1);
        EXPECT_EQ(unblocked, 0);
    });
    EXPECT_EQ(status, 0);
}

TEST_F(Host, AListenerOnTheStoresThreadHasTheMaskOfWhoeverSetIt) {
    Database db = Database::open(path);
    std::promise<std::string> seen;
    sigset_t mask;
    ::sigemptyset(&mask);
    ::sigaddset(&mask, SIGUSR2);
    const SignalMask blocked(mask);
    db.set_listener([&](const Event& event) {
        if (event.name == "expired")
            seen.set_value(
                fmt::format("{} {} {}", blocks(SIGTERM), blocks(SIGSEGV), blocks(SIGUSR2)));
    });
    db.set("brief", "1", 1ms);
    EXPECT_EQ(seen.get_future().get(), "false false true");
    db.close();
}

void run_on_a_stack_of(size_t size, std::function<void()> work) {
    pthread_attr_t attributes;
    ::pthread_attr_init(&attributes);
    ::pthread_attr_setstacksize(&attributes, size);
    ::pthread_attr_setguardsize(&attributes, 4 << 20);  // So that no frame can jump over it.
    pthread_t thread{};
    const auto run = [](void* function) -> void* {
        (*static_cast<std::function<void()>*>(function))();
        return nullptr;
    };
    ASSERT_EQ(::pthread_create(&thread, &attributes, run, &work), 0);
    ::pthread_join(thread, nullptr);
}

TEST_F(Host, EveryCallFitsInASmallStack) {
    if (LARDER_IS_SANITIZED) GTEST_SKIP() << "a sanitizer makes every frame larger";
    CommandGenerator generator(3);
    Random random(3);
    std::vector<Argv> commands = {
        {"SET", "long", std::string(100'000, 'x') + random_bytes(random, 1 << 20)},
        {"DUMP", "long"},
        {"INCRBYFLOAT", "huge", "1e4932"},
        {"INCRBYFLOAT", "huge", "0." + std::string(5000, '1')},
        {"INCRBYFLOAT", "tiny", "1e-4940"},
        {"ZADD", "z", "1." + std::string(100'000, '1'), "m"},
        {"KEYS", std::string(100'000, '*') + "x"}};
    for (int i = 0; i < 20'000; ++i) commands.push_back(generator.next_on_data());
    Path deep = path;
    for (int i = 0; i < 400; ++i) deep /= "d";
    // The rest is for the caller's own frames.
    run_on_a_stack_of(56 << 10, [&] {
        Database db = Database::open(path, {.sync = SyncMode::no, .encodings = kSmallLimits});
        for (const Argv& words : commands) ask(db, words);
        ask(db, "RESET");
        db.set("long", commands[0][2]);
        db.command({"RESTORE", "copy", "0", db.command({"DUMP", "long"}).string, "REPLACE"});
        db.compact();
        db.backup(deep);
        db.close();
        EXPECT_TRUE(Database::open(deep).get("copy") == commands[0][2]);
    });
}

TEST_F(Host, AScriptThatNestsDeeplyRunsFromASmallStackToo) {
    run_on_a_stack_of(LARDER_IS_SANITIZED ? 1 << 20 : 56 << 10, [&] {
        Database db = Database::open(path, {.sync = SyncMode::no});
        const std::string nest = "local function f() ('x'):gsub('.', f) end ";
        EXPECT_THAT(show(ask(db, Argv{"EVAL", nest + "redis.call('INCR', 'n') f()", "0"})),
                    HasSubstr("stack overflow"));
        EXPECT_THAT(show(ask(db, Argv{"SCRIPT", "LOAD", "return " + std::string(1000, '(')})),
                    HasSubstr("syntax levels"));
        EXPECT_THAT(show(ask(db, Argv{"FUNCTION", "LOAD",
                                      "#!lua name=l\nreturn " + std::string(1000, '(')})),
                    HasSubstr("syntax levels"));
        const Reply deep =
            db.command({"EVAL", "local t = {} for i = 1, 990 do t = {t} end return t", 0});
        EXPECT_EQ(deep.elements.size(), 1);
        EXPECT_EQ(db.get("n"), "1");
    });
}

TEST_F(Host, ALimitOnFileSizeIsAFullDiskAndNoSignal) {
    const int status = in_child([&] {
        const rlimit limit = {40'000, 40'000};
        ::setrlimit(RLIMIT_FSIZE, &limit);
        Database db = Database::open(path, {.sync = SyncMode::no});
        Random random(1);
        int64_t count = 0;
        const auto fill_log = [&] {
            for (;;) count = db.rpush("l", random_bytes(random, 1000));
        };
        EXPECT_EQ(thrown_by(fill_log).code(), ErrorCode::disk_full);
        EXPECT_GT(count, 35) << "space allocated ahead does not count";
        db.compact();
        EXPECT_EQ(thrown_by(fill_log).code(), ErrorCode::disk_full);
        EXPECT_GT(count, 70);
        EXPECT_EQ(thrown_by([&] { db.backup(dir / "copy"); }).code(), ErrorCode::disk_full);
        db.close();
        EXPECT_EQ(Database::open(path).llen("l"), count);
    });
    EXPECT_EQ(status, 0);
}

TEST_F(Host, AFileSystemNeedNotHaveFallocate) {
    for (const int error_number : {EOPNOTSUPP, EINVAL, ENOSYS}) {
        const int status = in_child([&] {
            refuse_system_calls({SYS_fallocate}, error_number);
            Database db = Database::open(path);
            db.append("k", std::string(100'000, 'v'));
        });
        EXPECT_EQ(status, 0);
    }
    EXPECT_EQ(Database::open(path, {.read_only = true}).get("k"), std::string(300'000, 'v'));
    EXPECT_LT(std::ranges::count(read_file(path / "LARDER-RESERVE"), '\0'), 4096)
        << "it is no hole";
}

TEST_F(Host, ADirectorySyncFailsOnAReadOnlyFileSystemButNeedNotExist) {
    Database::open(path).set("k", "v");
    const auto with_fsync_giving = [&](int error_number,
                                       const std::function<void(Database&)>& work) {
        return in_child([&] {
            Database db = Database::open(path, {.read_only = true});
            refuse_system_calls({SYS_fsync}, error_number);
            work(db);
        });
    };
    EXPECT_EQ(with_fsync_giving(EROFS,
                                [&](Database& db) {
                                    EXPECT_THAT(thrown_by([&] { db.backup(dir / "copy"); }).what(),
                                                HasSubstr("Read-only file system"));
                                    EXPECT_THROW(Database::open(path), Error);
                                    const Argv words = {harness::program("kvcheck"), "export", path,
                                                        "--to", dir / "dump.rdb"};
                                    EXPECT_EQ(harness::run(words).status, 2);
                                }),
              0);
    EXPECT_FALSE(fs::exists(dir / "copy") || fs::exists(dir / "dump.rdb"));
    EXPECT_EQ(with_fsync_giving(EINVAL, [&](Database& db) { db.backup(dir / "copy"); }), 0);
}

}  // namespace
}  // namespace larder::test
