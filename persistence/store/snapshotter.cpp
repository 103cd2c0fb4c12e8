#include "persistence/store/snapshotter.h"

#include <algorithm>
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
constexpr std::chrono::microseconds kPauseForWriters(500);

std::uint64_t newest_snapshot_number(const LiveFiles* files) {
    if (files == nullptr) return 0;
    return files->backlog().snapshot.value_or(format::ListedFile()).header.number;
}

}  // namespace

Snapshotter::Snapshotter(const Context& context, const Options& options, const Pacing& pacing)
    : env_(context.env),
      lock_(context.lock),
      engine_(context.engine),
      turns_(context.turns),
      files_(context.files),
      sharing_(context.sharing),
      after_log_bytes_(options.snapshot_after_log_bytes),
      pacing_(pacing),
      shrink_trigger_(std::min(after_log_bytes_, kLeastWorthShrinking)),
      known_snapshot_number_(newest_snapshot_number(files_)) {}

void Snapshotter::check_not_shut_down() const {
    if (is_shut_down_) throw database_closed();
}

void Snapshotter::take_snapshot() {
    const MutexLock driver(driver_mutex_);
    check_not_shut_down();
    finish_quietly();
    take_snapshot_now(History::keep);
}

void Snapshotter::take_snapshot_now(History history) {
    begin_snapshot(Reason::asked_for, OrderedPool::Cores::all, history);
    while (advance_snapshot()) {
    }
}

void Snapshotter::compact() {
    const MutexLock driver(driver_mutex_);
    check_not_shut_down();
    finish_quietly();
    try {
        return take_snapshot_now(History::drop);
    } catch (const Error& error) {
        if (error.code() != ErrorCode::disk_full) throw;
    }
    Reserve::Use reserve(files_->reserve());
    reserve.release(Reserve::Share::all);
    discard_after([this] { return files_->drop_history(); });
    take_snapshot_now(History::drop);
}

void Snapshotter::back_up(const Path& directory, const std::optional<Owner>& owner,
                          FunctionRef<std::uint64_t()> last_seq) {
    const MutexLock driver(driver_mutex_);
    check_not_shut_down();
    finish_quietly();
    NewStore store(env_, directory, owner);
    DbIndex databases = 0;
    {
        UpgradableLock lock(lock_);
        lock_.check_usable();
        databases = engine_.database_count();
        std::shared_ptr<SnapshotWriter> writer = store.begin(last_seq(), env_.now_ms());
        lock.upgrade();
        begin_capture(std::move(writer));
    }
    while (capture_some()) {
    }
    store.finish(databases);
}

bool Snapshotter::start() {
    if (is_running_) return false;
    lock_.check_not_held();
    const MutexLock driver(driver_mutex_);
    check_not_shut_down();
    if (pending_ || (sharing_ != nullptr && sharing_->is_snapshot_running_elsewhere()))
        return false;
    return begin_snapshot(Reason::asked_for, OrderedPool::Cores::one);
}

bool Snapshotter::step() noexcept {
    if (!driver_mutex_.try_lock()) return false;
    const MutexLock driver(driver_mutex_, std::adopt_lock);
    if (is_shut_down_) return false;
    try {
        if (pending_) return advance_snapshot();
        return is_due() && begin_snapshot(Reason::due, OrderedPool::Cores::one);
    } catch (const std::exception&) {
        return false;  // It has been noted, and will be tried again.
    }
}

void Snapshotter::shut_down() {
    lock_.check_not_held();
    const MutexLock driver(driver_mutex_);
    if (std::exchange(is_shut_down_, true)) return;
    try {
        // Otherwise a program that never stays open for long would never get a snapshot.
        if (!pending_ && is_due()) begin_snapshot(Reason::due, OrderedPool::Cores::all);
    } catch (const std::exception&) {
        // The log has everything.
    }
    finish_quietly();
}

bool Snapshotter::is_due() {
    if (files_ == nullptr || files_->write_refusal() != nullptr) return false;
    if (is_left_to_another()) return false;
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

// Whether another process is taking a snapshot, or has finished one since the last call.
bool Snapshotter::is_left_to_another() {
    if (sharing_ == nullptr) return false;
    if (sharing_->is_snapshot_running_elsewhere()) return true;
    turns_.catch_up_with_files();
    const std::uint64_t newest = newest_snapshot_number(files_);
    if (std::exchange(known_snapshot_number_, newest) == newest) return false;
    is_shrinking_ = needs_reserve_ = false;
    back_off_ms_ = 0;
    const WriteLock lock(lock_);
    engine_.mutable_keyspace().heap().reset_peak();
    return true;
}

bool Snapshotter::has_shrunk(const LiveFiles::Backlog& backlog) {
    if (!shrink_trigger_.is_worth_asking(backlog)) return false;
    if (is_shut_down_) {
        // Deleted values count until they have been freed.
        const WriteLock lock(lock_);
        lock_.check_usable();
        engine_.mutable_keyspace().lazy_free().finish();
    }
    const ReadLock lock(lock_);
    engine::Keyspace& keyspace = engine_.mutable_keyspace();
    return shrink_trigger_.is_due(backlog, files_->log().last_seq(),
                                  {keyspace.memory_used(), keyspace.heap().peak()}, env_.now_ms(),
                                  is_shut_down_);
}

void Snapshotter::begin_capture(std::shared_ptr<SnapshotWriter> writer) {
    writer->set_libraries(engine_.keyspace().libraries());
    capture_ = std::make_unique<engine::SnapshotCapture>(
        engine_.mutable_keyspace(), engine_.barrier(), writer->stream(0), writer->stream(1),
        pacing_.most_saved_whole);
    writer_ = std::move(writer);
}

// Returns whether there is more. A capture goes on to its end even after the file has failed, to
// leave every entry's mark right.
bool Snapshotter::capture_some() {
    bool has_more = false;
    std::exception_ptr failure;
    SnapshotWriter* writer = nullptr;
    {
        // Busy writers have had their pause.
        using enum StoreLock::Place;
        const UpgradableLock no_writers(lock_, has_busy_writers_ ? next : in_line);
        writer = writer_.get();
        try {
            lock_.check_usable();
            // Handing the lock over costs more than a step or a commit does. So while writers keep
            // coming, both sides hold it for longer.
            has_more =
                has_busy_writers_ ? capture_for_a_time_slice() : capture_->step(pacing_.step_size);
            has_busy_writers_ = lock_.has_waiting_writer();
        } catch (const std::exception&) {
            // The capture is left halfway through an entry, so no writer may go on from it.
            lock_.mark_unusable(StoreLock::State::out_of_memory);
            failure = std::current_exception();
        }
    }
    if (has_busy_writers_ && writer->queued_bytes() == 0)
        std::this_thread::sleep_for(kPauseForWriters);
    writer->write_queued();
    if (has_more) return true;

    const WriteLock lock(lock_);
    capture_.reset();
    writer_.reset();
    if (failure) std::rethrow_exception(failure);
    return false;
}

bool Snapshotter::capture_for_a_time_slice() {
    constexpr int kMostSteps = 32;
    const Deadline end(pacing_.time_slice);
    for (int steps = 1; capture_->step(1 + pacing_.step_size / 4); ++steps) {
        if (steps == kMostSteps || writer_->queued_bytes() > 0 || end.has_passed()) return true;
    }
    return false;
}

// Writers will wait for the sync of what is left. More comes in during each sync, but less each
// time.
void Snapshotter::sync_most_of_log() {
    constexpr int kMostSyncs = 6;
    constexpr std::uint64_t kLittle = 256 << 10;
    const LogWriter& log = files_->log();
    for (int syncs = 0; syncs < kMostSyncs; ++syncs) {
        const std::uint64_t length_before = log.length();
        turns_.sync_all();
        if (log.length() <= length_before + kLittle) return;
    }
}

bool Snapshotter::begin_snapshot(Reason reason, OrderedPool::Cores cores, History history) {
    history_ = history;
    is_running_ = true;
    const bool was_scheduled = is_scheduled_.exchange(false);
    try {
        if (std::exchange(needs_reserve_, false) && history == History::keep)
            reserve_use_.emplace(files_->reserve()).release(Reserve::Share::all);
        if (files_->write_refusal() == nullptr) sync_most_of_log();

        const Turn turn(turns_);
        if (reason == Reason::due && is_left_to_another()) {
            if (was_scheduled) is_scheduled_ = true;
            note_end("", 0);
            return false;
        }
        // Readers go on while the log is switched, which takes several syncs.
        UpgradableLock lock(lock_);
        lock_.check_usable();
        pending_ = files_->begin_generation(cores);
        lock.upgrade();
        engine_.mutable_keyspace().heap().reset_peak();
        begin_capture({pending_, &pending_->writer()});
        return true;
    } catch (const std::exception& error) {
        note_failure(error);
        throw;
    }
}

// Returns whether there is more to do.
bool Snapshotter::advance_snapshot() {
    try {
        if (sharing_ != nullptr) sharing_->note_snapshot_progress();
        if (capture_some()) return true;
        pending_->finish();
        discard_after([this] {
            driver_mutex_.assume_held();
            return files_->publish(*pending_, history_);
        });
    } catch (const std::exception& error) {
        note_failure(error);
        throw;
    }
    is_shrinking_ = false;
    known_snapshot_number_ = pending_->number();
    last_raw_bytes_ = pending_->writer().raw_bytes();
    pending_.reset();
    note_end("", 0);
    return false;
}

// Deleting large files is slow, so it comes after the turn.
void Snapshotter::discard_after(FunctionRef<StoreDirectory::Names()> unlist) {
    Turn turn(turns_);
    const StoreDirectory::Names files = unlist();
    turn.unlock();
    files_->discard(files);
}

void Snapshotter::finish_quietly() {
    try {
        while (pending_ && advance_snapshot()) {
        }
    } catch (const std::exception&) {
        // It was someone else's snapshot, and its failure has been noted.
    }
}

void Snapshotter::note_failure(const std::exception& error) {
    if (pending_) pending_->abandon();
    pending_.reset();
    const auto* known = dynamic_cast<const Error*>(&error);
    // With more generations to keep, it would use up the reserve and might free nothing.
    needs_reserve_ = known != nullptr && known->code() == ErrorCode::disk_full && is_shrinking_ &&
                     !reserve_use_ && files_->backlog().keep_generations == 1;
    note_end(error.what(), std::clamp(back_off_ms_ * 2, kFirstBackOffMs, kLongestBackOffMs));
}

void Snapshotter::note_end(const char* error, std::int64_t back_off_ms) {
    reserve_use_.reset();
    if (sharing_ != nullptr) sharing_->end_snapshot();
    back_off_ms_ = back_off_ms;
    not_before_ms_ = env_.now_ms() + back_off_ms;
    const MutexLock lock(status_mutex_);
    is_running_ = false;
    last_error_ = error;
}

void Snapshotter::describe(Statistics& statistics) const {
    const bool is_running_elsewhere =
        sharing_ != nullptr && sharing_->is_snapshot_running_elsewhere();
    const MutexLock lock(status_mutex_);
    statistics.snapshot_in_progress = is_scheduled_ || is_running_ || is_running_elsewhere;
    statistics.snapshot_error = last_error_;
}

}  // namespace larder::persistence
