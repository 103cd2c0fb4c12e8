// Seeded histories from many threads, handles and processes. ThreadSanitizer runs these too.
#include "tests/support/linearizability.h"

#include <sys/mman.h>

#include <atomic>
#include <deque>

#include "engine/commands/command_table.h"
#include "persistence/store/reply_builder.h"
#include "tests/support/child.h"
#include "tests/support/hooked_env.h"
#include "tests/support/stores.h"

namespace larder::test {
namespace {

using namespace std::chrono_literals;
using persistence::Batch;
using persistence::Store;
using Kind = Operation::Kind;

constexpr size_t kClients = 6;
constexpr size_t kLength = 400;
constexpr int64_t kNil = Operation::kNil;

enum class Weakness : uint8_t {
    none,
    // Readers are not told which keys the write that is being logged has changed.
    blind_readers,
    // The write lock is taken from a holder that is alive.
    stolen_turns,
};

// In memory that children share.
struct Record {
    std::atomic<size_t> ready_count;
    std::array<std::array<Operation, kLength>, kClients> operations;
    std::array<size_t, kClients> counts;
};

int64_t now_ns() { return std::chrono::steady_clock::now().time_since_epoch().count(); }

int64_t number_in(const Reply& reply) {
    if (reply.type == Reply::Type::array) return number_in(reply.elements.back());
    if (reply.type == Reply::Type::string) return std::stoll(reply.string);
    return reply.type == Reply::Type::null ? kNil : reply.integer;
}

class Client {
public:
    Client(Store& store, size_t index, uint64_t seed, Weakness weakness)
        : store_(store), index_(index), random_(seed * kClients + index), weakness_(weakness) {}

    void run(Record& record) {
        ++record.ready_count;
        wait_until([&] { return record.ready_count == kClients; });
        for (size_t& count = record.counts.at(index_); count < kLength;) {
            Operation& operation = record.operations.at(index_).at(count++);
            operation = choose(count);
            operation.start_ns = now_ns();
            try {
                operation.result = perform(operation);
            } catch (const Error& error) {
                const bool is_refusal = error.code() == ErrorCode::disk_full;
                operation.outcome =
                    is_refusal ? Operation::Outcome::refused : Operation::Outcome::unknown;
                EXPECT_TRUE(is_refusal || weakness_ == Weakness::stolen_turns) << error.what();
                session_ = {};
            }
            operation.end_ns = now_ns();
            if (operation.outcome == Operation::Outcome::unknown) return;
            if (random_.below(4) == 0) std::this_thread::yield();
        }
    }

private:
    // A third of the clients only read, so that they are there while the others are in a write.
    Operation choose(size_t count) {
        constexpr std::array kReads = {Kind::get, Kind::get, Kind::get_both, Kind::count_keys};
        constexpr std::array kWrites = {Kind::set,          Kind::increment,      Kind::remove,
                                        Kind::set_both,     Kind::carry_over,     Kind::carry_over,
                                        Kind::roll_back,    Kind::push,           Kind::pop,
                                        Kind::blocking_pop, Kind::compare_and_set};
        const bool only_reads = index_ % 3 == 2;
        if (only_reads) std::this_thread::sleep_for(100us);
        const Kind kind = only_reads || random_.below(3) == 0 ? pick(random_, kReads)
                          : random_.below(100) == 0           ? Kind::flush
                                                              : pick(random_, kWrites);
        return {.kind = kind,
                .key = static_cast<int>(random_.below(2)),
                .value = static_cast<int64_t>((count * kClients + index_) * 1000)};
    }

    std::array<int64_t, 2> perform(Operation& operation) {
        const std::string key = operation.key == 0 ? "a" : "b";
        const std::string value = std::to_string(operation.value);
        switch (operation.kind) {
            case Kind::get: return {number_in(ask({"GET", key}))};
            case Kind::set: write({"SET", key, value}); return {};
            case Kind::increment: return {write({"INCR", key}).integer};
            case Kind::remove: return {write({"DEL", key}).integer};
            case Kind::get_both: {
                const Reply both = ask({"MGET", "a", "b"});
                return {number_in(both.elements[0]), number_in(both.elements[1])};
            }
            case Kind::set_both: write({"MSET", "a", value, "b", value}); return {};
            case Kind::carry_over: return {carry_over(key, operation.key == 0 ? "b" : "a")};
            case Kind::compare_and_set: return {compare_and_set(key, value, operation.expected)};
            case Kind::roll_back: roll_back(value); return {};
            case Kind::push: return {ask({"RPUSH", "q", value}).integer};
            case Kind::pop: return {number_in(ask({"LPOP", "q"}))};
            case Kind::blocking_pop: return {number_in(ask({"BLPOP", "q", "0.002"}))};
            case Kind::count_keys: return {ask({"DBSIZE"}).integer};
            case Kind::flush: ask({"FLUSHALL"}); return {};
        }
        return {};
    }

    Reply ask(const Argv& words) {
        persistence::ReplyBuilder reply;
        store_.execute(session_, std::vector<Bytes>(words.begin(), words.end()), reply);
        return reply.take();
    }

    Reply write(const Argv& words) {
        if (weakness_ != Weakness::blind_readers) return ask(words);
        Reply reply;
        transact([&](const Run& run) { reply = run(words); });
        return reply;
    }

    using Run = std::function<Reply(const Argv&)>;

    void transact(const std::function<void(const Run&)>& work) {
        store_.write([&](Batch& batch) {
            engine::Execution commit = batch.begin_commit();
            if (weakness_ == Weakness::blind_readers)
                commit.engine().barrier().stamps().begin_commit(0);
            work([&](const Argv& given) {
                const std::vector<Bytes> words(given.begin(), given.end());
                persistence::ReplyBuilder reply;
                batch.run_within(commit, session_, engine::resolve_command(words), words, reply);
                return reply.take();
            });
            batch.end_commit(commit);
        });
    }

    int64_t carry_over(const std::string& from, const std::string& to) {
        int64_t found = 0;
        transact([&](const Run& run) {
            found = number_in(run({"GET", from}));
            // Long enough for a waiter to wonder whether this process has died.
            if (random_.below(8) == 0) std::this_thread::sleep_for(3ms);
            run({"SET", to, std::to_string(found + 1)});
        });
        return found;
    }

    int64_t compare_and_set(const std::string& key, const std::string& value, int64_t& expected) {
        ask({"WATCH", key});
        expected = number_in(ask({"GET", key}));
        ask({"MULTI"});
        ask({"SET", key, value});
        return ask({"EXEC"}).type == Reply::Type::null ? 0 : 1;
    }

    void roll_back(const std::string& value) {
        struct ChangeOfMind {};
        try {
            transact([&](const Run& run) {
                run({"MSET", "a", value, "b", value});
                throw ChangeOfMind();
            });
        } catch (const ChangeOfMind&) {
            // As intended.
        }
    }

    Store& store_;
    size_t index_;
    Random random_;
    Weakness weakness_;
    engine::Session session_;
};

// A handle whose writes to the log are slow now and then, and sometimes fail.
struct Handle {
    Handle(const Path& path, uint64_t seed, bool is_shared, Weakness weakness) {
        if (weakness == Weakness::stolen_turns) env.doubt_the_living();
        env.set_hook([this, seed](const std::string& call) {
            if (!call.starts_with("write ") || !call.ends_with(".aol")) return true;
            const uint64_t draw =
                Random(seed + write_count.fetch_add(1, std::memory_order_relaxed))() % 16;
            if (draw < 3) std::this_thread::sleep_for(200us);
            if (draw == 0) throw Error(ErrorCode::disk_full, "injected");
            return true;
        });
        store.emplace(env, path,
                      Options{.sync = static_cast<SyncMode>(seed % 3),
                              .keep_generations = 1,
                              .snapshot_after_log_bytes = 3000,
                              .shared = is_shared});
    }

    HookedEnv env;
    std::atomic<uint64_t> write_count = 0;
    std::optional<Store> store;
};

enum class Layout : uint8_t { one_handle, three_handles, three_processes };

// Returns the violation, if there is one.
std::string run_history(Layout layout, uint64_t seed, Weakness weakness = Weakness::none) {
    const TempDir dir;
    const std::shared_ptr<void> memory(
        ::mmap(nullptr, sizeof(Record), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0),
        [](void* address) { ::munmap(address, sizeof(Record)); });
    Record& record = *static_cast<Record*>(memory.get());
    const int handle_count = layout == Layout::one_handle ? 1 : 3;
    std::atomic<int> open_count = 0;
    const auto use_handle = [&](int place) {
        // Opening is not what a weakness is meant to break.
        wait_until([&] { return layout != Layout::three_handles || open_count == place; });
        Handle handle(dir.path(), seed + place, handle_count > 1, weakness);
        ++open_count;
        const int client_count = static_cast<int>(kClients) / handle_count;
        on_threads(client_count, [&](int i) {
            Client(*handle.store, place * client_count + i, seed, weakness).run(record);
        });
    };
    if (layout == Layout::three_processes) {
        std::deque<Child> children;
        for (int place = 0; place < handle_count; ++place)
            children.emplace_back([&] { use_handle(place); });
        for (Child& child : children) EXPECT_EQ(child.wait(), 0);
    } else {
        on_threads(handle_count, use_handle);
    }

    std::vector<ClientHistory> clients;
    clients.reserve(kClients);
    for (size_t i = 0; i < kClients; ++i)
        clients.push_back(ClientHistory(record.operations.at(i)).first(record.counts.at(i)));
    if (weakness == Weakness::none) {
        EXPECT_GT(count_overlaps(clients), kLength);
        EXPECT_LE(verdict_on(dir.path()).status(), persistence::Status::torn_tail);
    }
    return find_violation(clients);
}

class Linearizability : public testing::TestWithParam<Layout> {};

TEST_P(Linearizability, HoldsForSeededHistories) {
    for (uint64_t seed = 0; seed < size_from_env("LARDER_HISTORIES", 6); ++seed)
        ASSERT_EQ(run_history(GetParam(), seed), "") << "seed " << seed;
}

std::string name_of_layout(const testing::TestParamInfo<Layout>& given) {
    return std::array{"Threads", "Handles", "Processes"}.at(given.index);
}

INSTANTIATE_TEST_SUITE_P(Across, Linearizability,
                         testing::Values(Layout::one_handle, Layout::three_handles,
                                         Layout::three_processes),
                         name_of_layout);

bool is_caught(Layout layout, Weakness weakness) {
    for (uint64_t seed = 0; seed < 20; ++seed) {
        if (!run_history(layout, seed, weakness).empty()) return true;
    }
    return false;
}

TEST(LinearizabilityChecker, CatchesReadersThatDoNotWaitForTheirKeys) {
    EXPECT_TRUE(is_caught(Layout::one_handle, Weakness::blind_readers));
}

TEST(LinearizabilityChecker, CatchesAWriteLockThatIsTakenFromTheLiving) {
    EXPECT_TRUE(is_caught(Layout::three_handles, Weakness::stolen_turns));
}

TEST(LinearizabilityChecker, AllowsAnyOrderOnlyForCallsThatOverlap) {
    const std::array writer = {
        Operation{.kind = Kind::set, .value = 5, .start_ns = 10, .end_ns = 20}};
    const auto read = [](int64_t found, int64_t start_ns) {
        return Operation{
            .kind = Kind::get, .result = {found}, .start_ns = start_ns, .end_ns = start_ns + 1};
    };
    EXPECT_EQ(find_violation({writer, std::array{read(kNil, 12), read(5, 15)}}), "");
    EXPECT_NE(find_violation({writer, std::array{read(5, 12), read(kNil, 15)}}), "");
    EXPECT_NE(find_violation({writer, std::array{read(kNil, 21)}}), "");
    EXPECT_NE(find_violation({writer, std::array{read(5, 5)}}), "");
}

}  // namespace
}  // namespace larder::test
