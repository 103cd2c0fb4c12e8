// <larder/c.h> over the C++ API. Every function that can fail goes through guarded().
#include <fmt/core.h>
#include <pthread.h>

#include <array>
#include <vector>

#include "larder/c.h"
#include "persistence/api/database_internals.h"
#include "persistence/api/held_transaction.h"
#include "persistence/store/reply_builder.h"

// A call keeps the Database, so that closing it can wake a command that waits.
struct larder_db {
    std::shared_ptr<larder::Database> database;
    larder::persistence::Store& store = larder::DatabaseInternals::store_of(*database);
};

struct larder_tx : larder::HeldTransaction {
    using HeldTransaction::HeldTransaction;
};

namespace larder::c {
namespace {

// It needs no destructor and no memory, so it works at a thread's end, and when memory has run out.
thread_local std::array<char, 2048> last_message;

larder_status fail_with(larder_status status, Bytes message) noexcept {
    last_message.at(message.copy(last_message.data(), last_message.size() - 1)) = '\0';
    return status;
}

larder_status status_of(const Error& error) {
    if (error.outcome_unknown()) return LARDER_OUTCOME_UNKNOWN;
    switch (error.code()) {
        case ErrorCode::wrong_type: return LARDER_WRONG_TYPE;
        case ErrorCode::bad_argument: return LARDER_BAD_ARGUMENT;
        case ErrorCode::locked: return LARDER_LOCKED;
        case ErrorCode::read_only: return LARDER_READ_ONLY;
        case ErrorCode::limit: return LARDER_LIMIT;
        case ErrorCode::disk_full: return LARDER_DISK_FULL;
        case ErrorCode::io: return LARDER_IO;
        case ErrorCode::damaged: return LARDER_DAMAGED;
        case ErrorCode::unsupported: return LARDER_UNSUPPORTED;
        case ErrorCode::closed: return LARDER_CLOSED;
        case ErrorCode::conflict: return LARDER_CONFLICT;
        case ErrorCode::script: break;
    }
    return LARDER_SCRIPT;
}

larder_status guarded(FunctionRef<void()> work) noexcept {
    // Cancelling a thread unwinds it, which would leave a write half made.
    int cancel_state = 0;
    ::pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    larder_status status = LARDER_OK;
    try {
        work();
    } catch (const Error& error) {
        status = fail_with(status_of(error), error.what());
    } catch (const std::bad_alloc&) {
        status = fail_with(LARDER_OUTCOME_UNKNOWN, "out of memory");
    } catch (const std::exception& error) {
        status = fail_with(LARDER_OUTCOME_UNKNOWN, error.what());
    }
    ::pthread_setcancelstate(cancel_state, &cancel_state);
    return status;
}

template <typename T>
T* required(T* pointer, Bytes name) {
    if (pointer != nullptr) return pointer;
    throw Error(ErrorCode::bad_argument, fmt::format("{} is NULL", name));
}

std::shared_ptr<Database> database_of(larder_db* db) { return required(db, "db")->database; }

[[noreturn]] void refuse_value(const larder_option& option) {
    throw Error(ErrorCode::bad_argument,
                fmt::format("option {} cannot be {}", option.name, option.value));
}

bool flag_in(const larder_option& option) {
    if (option.value > 1) refuse_value(option);
    return option.value == 1;
}

SyncMode sync_mode_in(const larder_option& option) {
    switch (option.value) {
        case LARDER_SYNC_ALWAYS: return SyncMode::always;
        case LARDER_SYNC_EVERYSEC: return SyncMode::everysec;
        case LARDER_SYNC_NO: return SyncMode::no;
        case LARDER_SYNC_BUFFERED: return SyncMode::buffered;
        default: refuse_value(option);
    }
}

Options options_in(const larder_option* list, std::size_t count) {
    Options options;
    for (const larder_option& each :
         std::span(count == 0 ? list : required(list, "options"), count)) {
        switch (each.name) {
            case LARDER_OPTION_SYNC: options.sync = sync_mode_in(each); break;
            case LARDER_OPTION_READ_ONLY: options.read_only = flag_in(each); break;
            case LARDER_OPTION_SHARED: options.shared = flag_in(each); break;
            case LARDER_OPTION_CREATE_IF_MISSING: options.create_if_missing = flag_in(each); break;
            case LARDER_OPTION_KEEP_GENERATIONS: options.keep_generations = each.value; break;
            case LARDER_OPTION_SNAPSHOT_AFTER_LOG_BYTES:
                options.snapshot_after_log_bytes = each.value;
                break;
            case LARDER_OPTION_MAX_MEMORY_BYTES: options.max_memory_bytes = each.value; break;
            case LARDER_OPTION_DATABASES: options.databases = each.value; break;
            default:
                throw Error(ErrorCode::bad_argument,
                            fmt::format("there is no option {}", each.name));
        }
    }
    return options;
}

larder_status open_with(larder_db** db, FunctionRef<Database()> open) {
    return guarded([&] {
        *required(db, "db") = nullptr;
        *db = new larder_db{std::make_shared<Database>(open())};
    });
}

// A larder_reply is never defined. It only stands for a Reply.
const Reply& reply_at(const larder_reply* reply) {
    static const Reply null;
    return reply == nullptr ? null : *reinterpret_cast<const Reply*>(reply);
}

larder_status run_command(std::size_t count, const char* const* words, const std::size_t* sizes,
                          larder_reply** result, FunctionRef<Reply(Words)> run) {
    return guarded([&] {
        if (result != nullptr) *result = nullptr;
        std::vector<Bytes> views;
        for (std::size_t i = 0; i < count; ++i) {
            const char* const word = required(words, "words")[i];
            if (sizes == nullptr || sizes[i] > 0) required(word, "a word");
            views.push_back(sizes == nullptr ? Bytes(word) : Bytes(word, sizes[i]));
        }
        // Made first, so that a commit does not fail for lack of room for it.
        auto reply = std::make_unique<Reply>();
        *reply = run(views);
        if (result != nullptr) *result = reinterpret_cast<larder_reply*>(reply.release());
    });
}

}  // namespace
}  // namespace larder::c

using namespace larder;
using namespace larder::c;

const char* larder_error_message() { return last_message.data(); }
const char* larder_version() { return LARDER_VERSION; }

larder_status larder_open(const char* directory, const larder_option* options, size_t option_count,
                          larder_db** db) {
    return open_with(db, [&] {
        return Database::open(required(directory, "directory"), options_in(options, option_count));
    });
}

larder_status larder_open_in_memory(const larder_option* options, size_t option_count,
                                    larder_db** db) {
    return open_with(db,
                     [&] { return Database::open_in_memory(options_in(options, option_count)); });
}

larder_status larder_close(larder_db* db) {
    return guarded([&] {
        const std::unique_ptr<larder_db> owned(db);
        if (!owned || owned->store.fork_guard().is_inherited()) return;
        if (!owned->store.is_in_write()) return owned->database->close();
        run_outside_write(owned->store, [last = *owned] { last.store.close_quietly(); });
        throw Error(ErrorCode::bad_argument,
                    "db is freed, but this thread is in a transaction, so the store closes only "
                    "once that has ended");
    });
}

larder_status larder_command(larder_db* db, size_t count, const char* const* words,
                             const size_t* sizes, larder_reply** reply) {
    return run_command(count, words, sizes, reply,
                       [&](Words views) { return database_of(db)->command(views); });
}

larder_status larder_begin(larder_db* db, larder_tx** tx) {
    return guarded([&] {
        *required(tx, "tx") = nullptr;
        *tx = new larder_tx(database_of(db));
    });
}

larder_status larder_tx_command(larder_tx* tx, size_t count, const char* const* words,
                                const size_t* sizes, larder_reply** reply) {
    return run_command(count, words, sizes, reply, [&](Words views) {
        persistence::ReplyBuilder builder;
        required(tx, "tx")->execute(views, builder);
        return builder.take();
    });
}

larder_status larder_commit(larder_tx* tx) {
    const larder_status status = guarded([&] { required(tx, "tx")->commit(); });
    larder_rollback(tx);
    return status;
}

void larder_rollback(larder_tx* tx) {
    guarded([&] { persistence::destroy_unless_inherited(std::unique_ptr<larder_tx>(tx)); });
}

int larder_reply_type(const larder_reply* reply) {
    switch (reply_at(reply).type) {
        case Reply::Type::null: break;
        case Reply::Type::integer: return LARDER_REPLY_INTEGER;
        case Reply::Type::number: return LARDER_REPLY_NUMBER;
        case Reply::Type::string: return LARDER_REPLY_STRING;
        case Reply::Type::status: return LARDER_REPLY_STATUS;
        case Reply::Type::error: return LARDER_REPLY_ERROR;
        case Reply::Type::array: return LARDER_REPLY_ARRAY;
        case Reply::Type::set: return LARDER_REPLY_SET;
        case Reply::Type::map: return LARDER_REPLY_MAP;
    }
    return LARDER_REPLY_NULL;
}

int64_t larder_reply_integer(const larder_reply* reply) { return reply_at(reply).integer; }
size_t larder_reply_count(const larder_reply* reply) { return reply_at(reply).elements.size(); }

double larder_reply_number(const larder_reply* reply) {
    const Reply& own = reply_at(reply);
    return own.type == Reply::Type::integer ? static_cast<double>(own.integer) : own.number;
}

const char* larder_reply_string(const larder_reply* reply, size_t* size) {
    const Reply& own = reply_at(reply);
    if (size != nullptr) *size = own.string.size();
    const bool is_string = own.type == Reply::Type::string || own.type == Reply::Type::status ||
                           own.type == Reply::Type::error;
    return is_string ? own.string.c_str() : nullptr;
}

const larder_reply* larder_reply_element(const larder_reply* reply, size_t index) {
    if (index >= larder_reply_count(reply)) return nullptr;
    return reinterpret_cast<const larder_reply*>(&reply_at(reply).elements[index]);
}

void larder_reply_free(larder_reply* reply) { delete reinterpret_cast<Reply*>(reply); }

larder_status larder_sync(larder_db* db) {
    return guarded([&] { database_of(db)->sync(); });
}

larder_status larder_refresh(larder_db* db) {
    return guarded([&] { database_of(db)->refresh(); });
}

larder_status larder_snapshot(larder_db* db) {
    return guarded([&] { database_of(db)->snapshot(); });
}

larder_status larder_backup(larder_db* db, const char* directory) {
    return guarded([&] { database_of(db)->backup(required(directory, "directory")); });
}
