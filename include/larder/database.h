#pragma once

#include <cstdint>
#include <filesystem>
#include <initializer_list>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "larder/error.h"
#include "larder/options.h"
#include "larder/reply.h"

namespace larder {

// The unfinished end of a log, left by a crash, that opening passed over.
struct TornTail {
    std::string file;  // A name inside the store's directory.
    std::uint64_t offset = 0;
    std::uint64_t bytes = 0;
};

// Redis's data types in memory, made durable in one directory.
//
// All data must fit in memory, and one Database at a time may write to a directory. Do not use a
// Database in a child made by fork().
//
// Threads may share a Database. Each thread acts as its own Redis connection: SELECT, MULTI and
// WATCH affect only the thread that sent them. Failures throw Error.
class Database {
public:
    // Opens the store in `directory`, creating both if need be, and recovers from any crash.
    // Throws ErrorCode::damaged, and changes no data file, rather than serve damaged data.
    static Database open(const std::filesystem::path& directory, const Options& options = {});

    // Closes the store, as close() does, but cannot report a failure.
    ~Database();

    // A moved-from Database is closed.
    Database(Database&& other) noexcept;
    Database& operator=(Database&& other) noexcept;
    Database(const Database&) = delete;
    Database& operator=(const Database&) = delete;

    // Runs one Redis command, such as {"SADD", "tags", "red"}, atomically. The arguments are
    // arbitrary bytes and are not kept. On return, all that the command changed or saw is as safe
    // as Options::sync promises. A command that throws changed nothing, unless the error says
    // that its outcome is unknown.
    Reply command(std::span<const std::string_view> arguments);
    Reply command(std::initializer_list<std::string_view> arguments);
    Reply command(std::span<const std::string> arguments);

    // Writes all data to a new snapshot, which makes the next open quicker, and deletes the
    // generations past Options::keep_generations. Writers wait meanwhile; readers do not. If it
    // fails, the log still holds everything.
    void snapshot();

    // What open() dropped from the end of the log, if anything.
    std::optional<TornTail> torn_tail() const;

    // Puts every commit on disk, in any sync mode, and releases the lock and the memory, even if
    // it throws. No other call may be running. Later calls throw, except close().
    void close();

private:
    struct State;

    explicit Database(std::unique_ptr<State> state);
    State& state() const;

    std::unique_ptr<State> state_;
};

}  // namespace larder
