#include "format/redis/salvage/rdb_search.h"

#include <algorithm>

#include "format/base/text.h"
#include "format/redis/aof/aof_reader.h"

namespace larder::format {
namespace {

using Record = RdbReader::Record;

constexpr int kFewKeys = 4;
constexpr int kManyKeys = 32;
constexpr std::size_t kReplicationMarkSize = 40;

bool is_text(Bytes name) {
    const auto is_control = [](char c) { return static_cast<std::uint8_t>(c) < ' '; };
    return std::ranges::none_of(name, is_control) && find_invalid_utf8(name) == Bytes::npos;
}

class NameJudge final : public KeySink {
public:
    void accept(std::span<const Piece> pieces) override {
        has_name_ = !pieces.back().key.empty();
        is_text_ = is_text(pieces.back().key);
    }

    // About the key just read.
    bool take_verdict(bool wants_text) {
        return std::exchange(has_name_, false) && (is_text_ || !wants_text);
    }

private:
    bool has_name_ = false;
    bool is_text_ = false;
};

}  // namespace

void RdbSearch::note_name(Bytes name) {
    ++names_;
    if (!is_text(name)) ++binary_names_;
}

RdbReader::State RdbSearch::scratch_state() const {
    RdbReader::State scratch;
    scratch.summary.version = state_.summary.version;
    scratch.templates = state_.templates;
    return scratch;
}

std::uint64_t RdbSearch::end_after(std::uint64_t mark_offset) const {
    return mark_offset + 1 + (state_.summary.version.has_checksum() ? kRdbChecksumSize : 0);
}

bool RdbSearch::is_followed_like_end(std::uint64_t mark_offset) const {
    if (end_after(mark_offset) > file_.size()) return false;
    const Bytes rest = file_.substr(end_after(mark_offset));
    const bool is_replication_mark = rest.size() == kReplicationMarkSize &&
                                     rest.find_first_not_of("0123456789abcdef") == Bytes::npos;
    return rest.empty() || is_replication_mark || starts_like_aof(rest);
}

bool RdbSearch::records_start_at(std::uint64_t offset) {
    RdbReader::State scratch = scratch_state();
    return records_follow(offset, {.keys = 2, .is_for_guess = false}, scratch);
}

std::optional<std::uint64_t> RdbSearch::find_within(std::uint64_t from, std::uint64_t to) {
    return find(from, to, {.keys = kFewKeys, .wants_text = expects_text(), .beyond = to});
}

std::optional<std::uint64_t> RdbSearch::find_from(std::uint64_t from) {
    // In a file that is only cut short, whatever is found is the inside of its last value.
    const std::uint64_t mark = file_.size() - std::min<std::uint64_t>(file_.size(), end_after(0));
    const bool may_be_cut = file_[mark] != static_cast<char>(RdbOpcode::end);
    const std::optional<std::uint64_t> found =
        find(from, file_.size(),
             {.keys = may_be_cut ? kManyKeys : kFewKeys, .wants_text = expects_text()});
    // Too few names may have been seen to tell that they are not text.
    if (found.value_or(mark) < mark || !expects_text() || names_ >= kManyKeys) return found;
    return find(from, file_.size(), {.keys = kManyKeys});
}

std::optional<std::uint64_t> RdbSearch::find(std::uint64_t from, std::uint64_t to,
                                             const Evidence& evidence) {
    RdbReader::State scratch = scratch_state();
    for (std::uint64_t at = from; at < to && !has_given_up(); ++at) {
        if (at % (1 << 20) == 0) on_progress_(at);
        if (may_start_record(at, evidence) && records_follow(at, evidence, scratch)) return at;
    }
    return std::nullopt;
}

// Rules out most bytes at little cost.
bool RdbSearch::may_start_record(std::uint64_t offset, const Evidence& evidence) const {
    const auto byte = static_cast<std::uint8_t>(file_[offset]);
    if (RdbOpcode{byte} == RdbOpcode::end) return is_followed_like_end(offset);
    if (!state_.summary.version.has_type(byte)) {
        return RdbOpcode{byte} >= RdbOpcode::idle_time && RdbOpcode{byte} != RdbOpcode::resize &&
               RdbOpcode{byte} != RdbOpcode::auxiliary;
    }
    const Bytes name = file_.substr(offset + 1);
    if (name.size() < 2 || name[0] == '\0') return false;
    const auto first = static_cast<std::uint8_t>(name[0]);
    if (RdbLength{first} >= RdbLength::bits_32)
        return RdbLength{first} >= RdbLength::int_8 && RdbLength{first} <= RdbLength::lzf;
    constexpr std::size_t kLongestLikelyName = 1024;
    const bool is_short = RdbLength{first} < RdbLength::bits_14;
    const std::size_t size =
        is_short ? first : (first & 0x3FU) << 8 | static_cast<std::uint8_t>(name[1]);
    return size <= kLongestLikelyName &&
           (!evidence.wants_text || is_text(name.substr(is_short ? 1 : 2, size)));
}

bool RdbSearch::records_follow(std::uint64_t offset, const Evidence& evidence,
                               RdbReader::State& scratch) {
    // Other records are weak evidence, as so many bytes pass for one.
    constexpr int kWeightOfKey = 3;
    scratch.summary.functions.clear();
    Input input(file_, offset);
    NameJudge names;
    RdbReader reader(input, names, scratch);
    bool does_follow = true;
    bool is_first_key = true;
    for (int wanted = evidence.keys * kWeightOfKey;
         does_follow && (wanted > 0 || input.offset() <= evidence.beyond);) {
        const std::uint64_t start = input.offset();
        try {
            const Record record = reader.read_record();
            reader.flush();
            if (record == Record::end) return is_followed_like_end(start);
            wanted -= record == Record::key ? kWeightOfKey : 1;
            if (record == Record::key) {
                const bool is_strict = std::exchange(is_first_key, false) || binary_names_ == 0;
                does_follow = names.take_verdict(evidence.wants_text && is_strict);
            } else if (record == Record::select && evidence.is_for_guess) {
                does_follow = scratch.db < kUsualDatabaseCount ||
                              input.peek(1).starts_with(static_cast<char>(RdbOpcode::resize));
            }
        } catch (const FlawedRecord&) {
            does_follow = !evidence.is_for_guess;
            wanted -= kWeightOfKey;
        } catch (const FormatError&) {
            does_follow = false;
        }
    }
    effort_left_ -= std::min(effort_left_, reader.effort());
    return does_follow;
}

}  // namespace larder::format
