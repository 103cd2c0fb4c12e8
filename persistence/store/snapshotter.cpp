#include "persistence/store/snapshotter.h"

#include <algorithm>
#include <shared_mutex>
#include <thread>

#include "persistence/generations/new_store.h"
#include "persistence/system/deadline.h"

namespace larder::persistence {
namespace {

constexpr std::int64_t kFirstBackOffMs = 1000;
constexpr std::int64_t kLongestBackOffMs = 5 * 60 * 1000;
// Every crash adds a log, however short.
constexpr std::size_t kMostLogs = 16;
constexpr std::uint64_t kLeastWorthShrinking = 4 << 20;
constexpr std::chrono::microseconds kWritersTurn(300);

}  // namespace

Snapshotter::Snapshotter(Env& env, engine::Engine& engine, StoreLock& lock, LiveFiles* files,
                         const Options& options, const Pacing& pacing)
    : env_(env),
      engine_(engine),
      lock_(lock),
      files_(files),
      after_log_bytes_(options.snapshot_after_log_bytes),
      pacing_(pacing),
      shrink_trigger_(std::min(after_log_bytes_, kLeastWorthShrinking)) {}

std::unique_lock<std::mutex> Snapshotter::take_turn() {
    lock_.check_not_held();
    std::unique_lock turn(turn_);
    if (is_shut_down_) throw database_closed();
    return turn;
}

void Snapshotter::take_snapshot() {
    const auto turn = take_turn();
    finish_quietly();
    take_snapshot_now(History::keep);
}

void Snapshotter::take_snapshot_now(History history) {
    begin_snapshot(OrderedPool::Cores::all, history);
    while (advance_snapshot()) {
    }
}

void Snapshotter::compact() {
    const auto turn = take_turn();
    finish_quietly();
    try {
        return take_snapshot_now(History::drop);
    } catch (const Error& error) {
        if (error.code() != ErrorCode::disk_full) throw;
    }
    Reserve::Loan loan(files_->reserve());
    loan.release(Reserve::Share::all);
    files_->drop_history();
    take_snapshot_now(History::drop);
}

void Snapshotter::back_up(const Path& directory, const std::optional<Owner>& owner,
                          FunctionRef<std::uint64_t()> last_seq) {
    const auto turn = take_turn();
    finish_quietly();
    NewStore store(env_, directory, owner);
    cut([&] { return store.begin(last_seq(), env_.now_ms()); });
    while (walk_some()) {
    }
    store.finish();
}

bool Snapshotter::start() {
    if (is_running_) return false;
    const auto turn = take_turn();
    if (pending_) return false;
    begin_snapshot(OrderedPool::Cores::one);
    return true;
}

bool Snapshotter::step() noexcept {
    const std::unique_lock turn(turn_, std::try_to_lock);
    if (!turn || is_shut_down_) return false;
    try {
        if (pending_) return advance_snapshot();
        if (!is_due()) return false;
        begin_snapshot(OrderedPool::Cores::one);
        return true;
    } catch (const std::exception&) {
        return false;  // It has been noted, and will be tried again.
    }
}

void Snapshotter::shut_down() {
    lock_.check_not_held();
    const std::lock_guard turn(turn_);
    if (std::exchange(is_shut_down_, true)) return;
    try {
        // Otherwise a program that never stays open for long would never get a snapshot.
        if (!pending_ && is_due()) begin_snapshot(OrderedPool::Cores::all);
    } catch (const std::exception&) {
        // The log has everything.
    }
    finish_quietly();
}

bool Snapshotter::is_due() {
    if (files_ == nullptr || files_->write_refusal() != nullptr) return false;
    if (needs_reserve_) return true;
    // The second test covers a clock that has been set back.
    const std::int64_t wait_ms = not_before_ms_ - env_.now_ms();
    if (wait_ms > 0 && wait_ms <= back_off_ms_) return false;
    // A program that only reads should not pay for a snapshot.
    const bool may_start_one = after_log_bytes_ > 0 && files_->log().bytes_written() > 0;
    const LiveFiles::Backlog backlog = files_->backlog();
    is_shrinking_ = is_shrinking_ || (may_start_one && has_shrunk(backlog));
    if (is_scheduled_ || is_shrinking_ || back_off_ms_ > 0) return true;
    const std::uint64_t file_length = backlog.snapshot ? backlog.snapshot->length : 0;
    // The work of a snapshot follows its raw size. By the file's length alone, data that compresses
    // well would be saved again and again.
    return may_start_one &&
           (backlog.log_count > kMostLogs ||
            backlog.log_bytes > std::max({after_log_bytes_, file_length, last_raw_bytes_}));
}

bool Snapshotter::has_shrunk(const LiveFiles::Backlog& backlog) {
    if (!shrink_trigger_.is_worth_asking(backlog)) return false;
    engine::Keyspace& keyspace = engine_.mutable_keyspace();
    if (is_shut_down_) {
        // Deleted values count until they have been freed.
        const std::lock_guard everyone(lock_);
        lock_.check_usable();
        keyspace.lazy_free().finish();
    }
    const std::shared_lock no_writers(lock_);
    return shrink_trigger_.is_due(backlog, files_->log().written_seq(),
                                  {keyspace.memory_used(), keyspace.heap().peak()}, env_.now_ms(),
                                  is_shut_down_);
}

void Snapshotter::cut(FunctionRef<std::shared_ptr<SnapshotWriter>()> make_writer) {
    std::unique_lock writers = lock_.shut_out_writers();
    lock_.check_usable();
    const std::shared_ptr<SnapshotWriter> writer = make_writer();
    lock_.shut_out_readers(std::move(writers));
    const std::lock_guard everyone(lock_, std::adopt_lock);
    cut_ = std::make_unique<engine::SnapshotCapture>(engine_.mutable_keyspace(), engine_.barrier(),
                                                     writer->lane(0), writer->lane(1),
                                                     pacing_.most_saved_whole);
    writer_ = writer;
}

// Handing the lock over costs more than a step or a commit does. So while writers keep coming, both
// sides take longer turns.
bool Snapshotter::walk_one_turn() {
    const bool has_more = has_busy_writers_ ? walk_long_turn() : cut_->step(pacing_.step_size);
    has_busy_writers_ = lock_.has_writer();
    return has_more;
}

bool Snapshotter::walk_long_turn() {
    constexpr int kMostSteps = 32;
    const Deadline end(pacing_.time_slice);
    for (int steps = 1; cut_->step(1 + pacing_.step_size / 4); ++steps) {
        if (steps == kMostSteps || writer_->queued_bytes() > 0 || end.has_passed()) return true;
    }
    return false;
}

// A walk goes on to its end even after the file has failed, to leave every entry's mark right.
bool Snapshotter::walk_some() {
    bool has_more = false;
    std::exception_ptr failure;
    std::shared_lock no_writers(lock_);
    try {
        lock_.check_usable();
        has_more = walk_one_turn();
    } catch (const std::exception&) {
        // The walk is left halfway through an entry, so no writer may go on from it.
        lock_.retire(StoreLock::Retirement::out_of_memory);
        failure = std::current_exception();
    }
    no_writers.unlock();
    if (has_busy_writers_ && writer_->queued_bytes() == 0)
        std::this_thread::sleep_for(kWritersTurn);
    writer_->write_queued();
    if (has_more) return true;

    const std::lock_guard everyone(lock_);
    cut_.reset();
    writer_.reset();
    if (failure) std::rethrow_exception(failure);
    return false;
}

// Writers will wait for the sync of what is left. More comes in during each sync, but less each
// time.
void Snapshotter::sync_most_of_log() {
    constexpr int kMostSyncs = 6;
    constexpr std::uint64_t kLittle = 256 << 10;
    LogWriter& log = files_->log();
    for (int syncs = 0; syncs < kMostSyncs; ++syncs) {
        const std::uint64_t written_before = log.bytes_written();
        log.sync_through(log.written_seq());
        if (log.bytes_written() - written_before <= kLittle) return;
    }
}

void Snapshotter::begin_snapshot(OrderedPool::Cores cores, History history) {
    history_ = history;
    is_running_ = true;
    is_scheduled_ = false;
    note_outcome([&] {
        if (std::exchange(needs_reserve_, false) && history == History::keep)
            reserve_loan_.emplace(files_->reserve()).release(Reserve::Share::all);
        sync_most_of_log();
        cut([&] {
            pending_ = files_->begin_generation(cores);
            engine_.mutable_keyspace().heap().reset_peak();
            return std::shared_ptr<SnapshotWriter>(pending_, &pending_->writer());
        });
    });
}

bool Snapshotter::advance_snapshot() {
    note_outcome([&] {
        if (walk_some()) return;
        files_->publish(*pending_, history_);
        is_shrinking_ = false;
        last_raw_bytes_ = pending_->writer().raw_bytes();
        pending_.reset();
    });
    return pending_ != nullptr;
}

void Snapshotter::finish_quietly() {
    try {
        while (pending_ && advance_snapshot()) {
        }
    } catch (const std::exception&) {
        // It was someone else's snapshot, and its failure has been noted.
    }
}

// Runs part of a snapshot, and records how the snapshot ended if it did.
void Snapshotter::note_outcome(FunctionRef<void()> work) {
    const auto end = [this](const char* error, std::int64_t back_off_ms) {
        reserve_loan_.reset();
        back_off_ms_ = back_off_ms;
        not_before_ms_ = env_.now_ms() + back_off_ms;
        const std::lock_guard lock(error_mutex_);
        is_running_ = false;
        last_error_ = error;
    };
    try {
        work();
    } catch (const std::exception& error) {
        if (pending_) pending_->abandon();
        pending_.reset();
        const auto* known = dynamic_cast<const Error*>(&error);
        // With more generations to keep, it would use up the reserve and might free nothing.
        needs_reserve_ = known != nullptr && known->code() == ErrorCode::disk_full &&
                         is_shrinking_ && !reserve_loan_ && files_->backlog().keep_generations == 1;
        end(error.what(), std::clamp(back_off_ms_ * 2, kFirstBackOffMs, kLongestBackOffMs));
        throw;
    }
    if (!pending_) end("", 0);
}

void Snapshotter::describe(Statistics& statistics) const {
    const std::lock_guard lock(error_mutex_);
    statistics.snapshot_in_progress = is_scheduled_ || is_running_;
    statistics.snapshot_error = last_error_;
}

}  // namespace larder::persistence
