#include "persistence/log/log_follower.h"

#include <algorithm>
#include <array>

#include "format/base/xxh3.h"
#include "persistence/directory/store_files.h"

namespace larder::persistence {

LogFollower::Landmark LogFollower::Landmark::of(const format::LogRecord& record,
                                                std::uint64_t offset) {
    return {offset, format::xxh3(record.commands, static_cast<std::uint64_t>(record.time_ms))};
}

LogFollower::LogFollower(Directory& directory, std::optional<format::Manifest> manifest,
                         std::uint64_t seq, std::optional<Landmark> last)
    : directory_(&directory),
      knows_store_id_(manifest.has_value()),
      manifest_(std::move(manifest).value_or(format::Manifest())),
      read_{.last_seq = seq},
      seq_(seq) {
    const auto log = newest_log_reaching_back();
    if (log == manifest_.logs.end()) return;
    start(log->header);
    if (header_.base_seq == seq) return;
    last_ = last;
    go_back_to_landmark();
}

// The one that has the next commit, if any does.
LogFollower::ListedLog LogFollower::newest_log_reaching_back() const {
    const auto later = std::ranges::find_if(
        manifest_.logs, [&](const format::ListedFile& log) { return log.header.base_seq > seq_; });
    return later == manifest_.logs.begin() ? manifest_.logs.end() : later - 1;
}

void LogFollower::start(const format::FileHeader& header) {
    header_ = header;
    file_.reset();
    read_ = {.length = format::kFileHeaderSize, .last_seq = header.base_seq};
    if (last_) last_->offset = 0;
}

void LogFollower::go_back_to_landmark() {
    if (last_ && last_->offset != 0) read_ = {.length = last_->offset, .last_seq = seq_ - 1};
}

void LogFollower::skip_to(const OpenLog& log, std::uint64_t seq) {
    header_ = log.header;
    file_ = log.file;
    read_ = {.length = log.length, .last_seq = seq};
    seq_ = seq;
    last_.reset();
}

bool LogFollower::follow(const Goal& goal, const Visitor& visitor) {
    try {
        const bool is_whole = file_ && header_.number == goal.log_number
                                  ? read(goal.seq, goal.log_length, visitor)
                                  : follow_listed_logs(goal, visitor);
        return is_whole && read_.last_seq == seq_ && (seq_ >= goal.seq || goal.seq == kNoLimit);
    } catch (const Fault&) {
        return false;  // Loading will say what is wrong.
    }
}

bool LogFollower::follow_to_end(const Visitor& visitor) {
    file_.reset();
    go_back_to_landmark();
    const bool has_followed = follow({}, visitor);
    file_.reset();
    return has_followed;
}

bool LogFollower::follow_listed_logs(const Goal& goal, const Visitor& visitor) {
    std::optional<format::Manifest> manifest = read_manifest(*directory_);
    if (!manifest || (knows_store_id_ && manifest->store_id != manifest_.store_id)) return false;
    knows_store_id_ = true;
    manifest_ = std::move(*manifest);
    const std::vector<format::ListedFile>& logs = manifest_.logs;
    if (logs.empty()) return header_.number == 0;

    auto log = std::ranges::find(logs, header_, &format::ListedFile::header);
    if (log == logs.end()) {
        if (header_.number != 0 && !(file_ && read(kNoLimit, kNoLimit, visitor))) return false;
        log = newest_log_reaching_back();
        if (log == logs.end()) return false;
        start(log->header);
    }
    for (; log + 1 != logs.end() && header_.number < goal.log_number; start((++log)->header)) {
        if (!open() || !read(kNoLimit, log->length, visitor)) return false;
        if (log[1].header.base_seq > read_.last_seq) return false;
    }
    const std::uint64_t length = header_.number == goal.log_number ? goal.log_length : kNoLimit;
    return open() && read(goal.seq, length, visitor) &&
           (goal.seq != kNoLimit || read_.length >= log->length);
}

bool LogFollower::open() {
    if (file_) return true;
    std::unique_ptr<File> file = directory_->open(file_name(header_), OpenMode::read);
    try {
        if (!file || read_header(*file, format::FileKind::log) != header_) return false;
    } catch (const Fault&) {
        return false;
    }
    file_ = std::move(file);
    return true;
}

// Returns false if the last commit seen turns out to have been replaced with another.
bool LogFollower::read(std::uint64_t last_seq, std::uint64_t length, const Visitor& visitor) {
    bool is_same_history = true;
    const auto visit = [&](const format::LogRecord& record, std::uint64_t offset) {
        if (record.seq < seq_) return true;
        if (record.seq > std::max(last_seq, seq_)) return false;
        const Landmark landmark = Landmark::of(record, offset);
        if (record.seq > seq_) {
            visitor.apply(record, offset);
            seq_ = record.seq;
        } else if (last_ && last_->fingerprint != landmark.fingerprint) {
            return is_same_history = false;
        }
        last_ = landmark;
        return true;
    };
    FrameReader frames(*file_, header_.salt, length);
    read_valid_records(frames, visit, visitor.preview, read_);
    return is_same_history;
}

bool LogFollower::is_at_torn_record() const {
    std::array<char, format::kFrameHeadSize> head{};
    if (file_) file_->read(read_.length, head);
    return head != decltype(head){};
}

}  // namespace larder::persistence
