#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>

#include "larder/commands.h"
#include "larder/options.h"
#include "larder/statistics.h"
#include "larder/subscription.h"

namespace larder {

// The unfinished end of a log, left by a crash, that opening passed over. It may gain members.
struct TornTail {
    std::string file;  // A name inside the store's directory.
    std::uint64_t offset = 0;
    std::uint64_t bytes = 0;
};

// One of Redis's keyspace events. Its views last until the listener returns. It may gain members.
struct Event {
    std::string_view name;  // Such as "sadd", "del" or "expired".
    int db;
    std::string_view key;
};

using Listener = std::function<void(const Event&)>;

// What Database::transaction() hands to its function. It lasts until that returns.
class Transaction : public Commands {
    friend class OpenTransaction;
    Transaction() = default;
};

// Redis's data types in memory, made durable in one directory. Commands lists what it can do.
//
// All data must fit in memory. One Database at a time may write to a directory, unless they all set
// Options::shared.
//
// In the child of a fork(), an inherited Database is inert: close() and the destructor do nothing,
// and any other call throws ErrorCode::closed. The child may open stores of its own.
//
// Threads may share a Database. All methods are thread-safe, except assignment and the destructor.
// Each thread acts as its own Redis connection: SELECT, MULTI and WATCH affect only the
// thread that sent them. Failures throw Error.
class Database final : public Commands {
public:
    // Opens the store in `directory`, creating both if need be and allowed, and recovers from any
    // crash. Throws ErrorCode::damaged, and changes no data file, rather than serve damaged data.
    static Database open(const std::filesystem::path& directory, const Options& options = {});

    // An empty store with no files. Nothing in it is durable, short of backup().
    static Database open_in_memory(const Options& options = {});

    // Closes the store, as close() does, but cannot report a failure.
    ~Database() override;

    // A moved-from Database is closed.
    Database(Database&& other) noexcept;
    Database& operator=(Database&& other) noexcept;

    // Calls `work(Transaction&)` once, with every other thread and writer shut out, and returns its
    // result. Its changes become one commit, as safe on return as Options::sync promises. If it
    // throws, they are all undone, in time proportional to their number, and the exception goes on.
    // `work` must use the Transaction, not this Database. If this thread has sent WATCH, that ends
    // here as it would with EXEC, and a change to a watched key throws ErrorCode::conflict instead.
    template <typename Work>
    auto transaction(Work&& work) {
        using Result = std::decay_t<std::invoke_result_t<Work&, Transaction&>>;
        if constexpr (std::is_void_v<Result>) {
            run_transaction(std::ref(work));
        } else {
            std::optional<Result> result;
            run_transaction([&](Transaction& transaction) { result.emplace(work(transaction)); });
            return Result(std::move(*result));
        }
    }

    // Returns once every commit so far is on disk, in any sync mode. It does nothing in a store
    // that is read-only or in memory.
    void sync();

    // Writes all data, as of one moment, to a new snapshot, and deletes the generations past
    // Options::keep_generations. Other threads go on reading and writing. If it fails, the log
    // still holds everything. Snapshots also start by themselves, so few programs need this.
    void snapshot();
    // The same in the background; statistics() says how it went. Returns false, and does nothing,
    // if one is under way.
    bool start_snapshot();
    // Takes a snapshot, and deletes all the earlier generations, so that deleted data leaves the
    // disk and can no longer be got back. On a full disk it uses the space held in reserve.
    void compact();

    // Makes `directory`, which must be new or empty, a store with all data as of one moment. Other
    // threads go on. It is on disk on return, and a failure leaves nothing behind.
    void backup(const std::filesystem::path& directory);

    // Has `listener` called for each event from now on; an empty one stops that. Events come in
    // order, one at a time, after their commit is as safe as Options::sync promises, and with no
    // lock held. The call may be on any thread that uses this Database, or on one of Larder's
    // background threads. The listener may use the Database, but not close it. What it throws is
    // ignored. If it falls thousands of commits behind, writers wait for it. On the Database's own
    // thread, it runs with the signal mask that the caller of set_listener() had. In a shared
    // store, it hears the commits of every process. It cannot hold those back, so if it falls too
    // far behind, it hears one event named "missed", with no key, in place of some.
    void set_listener(Listener listener);

    // Starts to hear what publish() sends to these channels, or to those that match these patterns.
    [[nodiscard]] Subscription subscribe(Strings channels);
    [[nodiscard]] Subscription psubscribe(Strings patterns);

    // Brings a read-only Database up to date, by reading the log that has been added since. If that
    // log is gone, it loads the store again. Other threads' calls wait meanwhile, and no events
    // are raised. If it throws for damaged files, the data stays. Returns whether anything was new.
    // Any other Database is always up to date, and returns false.
    bool refresh();

    Statistics statistics() const;

    // What open() dropped from the end of the log, if anything.
    std::optional<TornTail> torn_tail() const;

    // Finishes a snapshot that is running or due, puts every commit on disk in any sync mode, and
    // releases the lock even if it throws. Commands that are waiting throw, as do later calls
    // other than close(). The memory goes with the destructor.
    void close();

private:
    friend class DatabaseFactory;
    friend class DatabaseInternals;
    struct State;

    explicit Database(std::unique_ptr<State> state);
    State& state() const;

    Reply run(std::span<const std::string_view> words) const override;
    bool show(std::span<const std::string_view> words,
              const std::function<void(std::string_view)>& reader) const override;
    void check_not_queuing() const override;
    void run_transaction(const std::function<void(Transaction&)>& work);

    std::unique_ptr<State> state_;
};

}  // namespace larder
