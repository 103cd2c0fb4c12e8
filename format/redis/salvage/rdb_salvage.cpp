#include <fmt/core.h>

#include <algorithm>

#include "format/base/text.h"
#include "format/keys/uniqueness_checker.h"
#include "format/redis/salvage/rdb_search.h"
#include "format/redis/salvage/salvage.h"

namespace larder::format {
namespace {

using Record = RdbReader::Record;

constexpr std::size_t kSliceSize = 1 << 20;

// Remembers the last key, and keeps a repeat as a fault rather than break off the reading.
class KeyWatcher final : public KeySink {
public:
    KeyWatcher(KeySink* checker, std::function<void()> on_batch)
        : checker_(checker), on_batch_(std::move(on_batch)) {}

    void accept(std::span<const Piece> pieces) override {
        on_batch_();
        if (pieces.front().is_first()) name_ = pieces.front().key;
        try {
            if (checker_ != nullptr && !repeat_) checker_->accept(pieces);
        } catch (const Malformed& fault) {
            repeat_ = fault;
        }
    }

    // Nothing for an empty collection, or for a record that is no key.
    std::optional<std::string> take_name() { return std::exchange(name_, std::nullopt); }
    std::optional<Malformed> take_repeat() { return std::exchange(repeat_, std::nullopt); }

private:
    KeySink* checker_;
    std::function<void()> on_batch_;
    std::optional<std::string> name_;
    std::optional<Malformed> repeat_;
};

class RdbSalvage {
public:
    RdbSalvage(Bytes file, std::uint64_t seed, const SalvageOutput& output)
        : file_(file),
          output_(output),
          checker_(nullptr, seed),
          search_(file, state_, output.on_progress) {}

    Salvaged run();

private:
    struct Range {
        std::uint64_t start;
        std::uint64_t end;
        bool is_of_whole;
    };

    struct KeptKey {
        std::string name;
        std::uint64_t start;
    };

    std::optional<std::uint64_t> read_from(std::uint64_t offset);
    void keep(Record record, Range range, const std::optional<std::string>& name);
    void lose(const FormatError& fault, std::optional<Bytes> name);
    std::optional<std::uint64_t> resume_after(std::uint64_t start);
    bool is_real_end(std::uint64_t mark_offset) const;
    std::uint64_t checksum_up_to(std::uint64_t end) const;
    void judge_checksum();
    void write_copy() const;
    std::string describe(Bytes name) const {
        return fmt::format("db {} key {}", state_.db, readable(name));
    }
    RdbVersion version() const { return state_.summary.version; }

    Bytes file_;
    const SalvageOutput& output_;
    UniquenessChecker checker_;
    RdbReader::State state_;
    RdbSearch search_;
    std::vector<Range> ranges_;
    Salvaged result_;
    std::optional<std::uint64_t> end_mark_;
    std::optional<KeptKey> last_key_;  // If it is the last record.
    bool doubts_next_key_ = false;
};

Salvaged RdbSalvage::run() {
    state_.summary.version = decode_rdb_header(Input(file_).take(kRdbHeaderSize));
    ranges_.push_back({0, kRdbHeaderSize, false});
    for (std::optional<std::uint64_t> from = kRdbHeaderSize; from;) from = read_from(*from);
    result_.end = end_mark_ ? std::min(file_.size(), search_.end_after(*end_mark_)) : file_.size();
    judge_checksum();
    write_copy();
    return result_;
}

// Reads until the end or a fault. Returns where to go on, if anywhere.
std::optional<std::uint64_t> RdbSalvage::read_from(std::uint64_t offset) {
    Input input(file_, offset);
    KeyWatcher keys(&checker_, [&] { output_.on_progress(input.offset()); });
    RdbReader reader(input, keys, state_);
    for (;;) {
        const std::uint64_t start = input.offset();
        try {
            if (file_.substr(start).starts_with(Bytes("\0\0\0\0\0\0", 6))) {
                throw Malformed("expected a record, got zeros", start);
            }
            const Record record = reader.read_record();
            reader.flush();
            if (record == Record::end) {
                if (!is_real_end(start)) throw Malformed("an end mark comes too early", start);
                end_mark_ = start;
                return std::nullopt;
            }
            const std::optional<std::string> name = keys.take_name();
            if (const std::optional<Malformed> repeat = keys.take_repeat()) {
                lose(*repeat, name);
            } else {
                keep(record, {start, input.offset(), record == Record::about_whole}, name);
            }
        } catch (const FlawedRecord& flaw) {
            lose(flaw, reader.key());
            return search_.records_start_at(input.offset()) ? input.offset() : resume_after(start);
        } catch (const Malformed& fault) {
            lose(fault, reader.key());
            return resume_after(start);
        } catch (const Unsupported& unknown) {
            const std::uint64_t end = file_.size() - kRdbChecksumSize;
            const auto stored = load<std::uint64_t>(&file_[end]);
            // No server has written the early modules' type since version 8.
            if ((stored == 0 && version().number <= 8) || stored == checksum_up_to(end)) throw;
            lose(unknown, reader.key());
            return resume_after(start);
        }
    }
}

void RdbSalvage::keep(Record record, Range range, const std::optional<std::string>& name) {
    if (ranges_.back().end == range.start && ranges_.back().is_of_whole == range.is_of_whole) {
        ranges_.back().end = range.end;
    } else {
        ranges_.push_back(range);
    }
    last_key_.reset();
    if (record != Record::key || !name) return;
    last_key_ = {*name, range.start};
    ++result_.kept;
    search_.note_name(*name);
    if (std::exchange(doubts_next_key_, false)) {
        output_.tell("May be wrong, as it is the first after the damage: " + describe(*name));
        last_key_.reset();
    }
}

void RdbSalvage::lose(const FormatError& fault, std::optional<Bytes> name) {
    result_.is_short = true;
    output_.tell(fmt::format("Offset {}: {}", fault.offset().value_or(0), fault.what()));
    if (name) output_.tell("Lost: " + describe(*name));
}

std::optional<std::uint64_t> RdbSalvage::resume_after(std::uint64_t start) {
    std::optional<std::uint64_t> next;
    if (const std::optional<KeptKey> last = std::exchange(last_key_, std::nullopt)) {
        // A wrong length may have made that key swallow the ones behind it.
        if (start - last->start < kSliceSize) next = search_.find_within(last->start + 1, start);
        if (next && ranges_.back().end == start) {
            output_.tell("Lost: " + describe(last->name));
            ranges_.back().end = start = last->start;
            --result_.kept;
        } else {
            next.reset();
            output_.tell("May be wrong, as it is the last before the damage: " +
                         describe(last->name));
        }
    }
    if (!next) next = search_.find_from(start + 1);
    if (search_.has_given_up())
        output_.tell("The search for later keys met too many false starts, and gave up");
    doubts_next_key_ = true;
    output_.tell(!next ? fmt::format("Lost: whatever else came after offset {}", start)
                       : fmt::format("Lost: whatever else lay from offset {} to {}. That a record "
                                     "starts there is a guess, and if a change of database was "
                                     "lost, the keys that follow are in the wrong one",
                                     start, *next));
    return next;
}

bool RdbSalvage::is_real_end(std::uint64_t mark_offset) const {
    const std::uint64_t end = search_.end_after(mark_offset);
    if (end > file_.size() || search_.is_followed_like_end(mark_offset) ||
        file_.find_first_not_of('\0', end) == Bytes::npos) {
        return true;
    }
    if (result_.is_short || !version().has_checksum()) return false;
    const auto stored = load<std::uint64_t>(&file_[mark_offset + 1]);
    return stored == 0 || stored == checksum_up_to(mark_offset + 1);
}

std::uint64_t RdbSalvage::checksum_up_to(std::uint64_t end) const {
    std::uint64_t crc = 0;
    for (std::uint64_t at = 0; at < end; at += kSliceSize) {
        crc = crc64(file_.substr(at, std::min(kSliceSize, end - at)), crc);
        output_.on_progress(at);
    }
    return crc;
}

void RdbSalvage::judge_checksum() {
    const bool is_there = end_mark_ && search_.end_after(*end_mark_) <= file_.size();
    const auto stored =
        is_there && version().has_checksum() ? load<std::uint64_t>(&file_[*end_mark_ + 1]) : 0;
    if (stored != 0 && stored == checksum_up_to(*end_mark_ + 1)) {
        result_.has_right_checksum = true;
        return;
    }
    if (result_.is_short) {
        output_.tell("No checksum vouches for the other keys");
    } else if (!is_there) {
        output_.tell("The file is cut inside its checksum, so nothing vouches for the values");
    } else if (stored != 0) {
        result_.is_short = true;
        output_.tell(
            "Only the checksum was wrong. Some byte has changed, perhaps in a key or a value, and "
            "there is no telling which: the copy has that byte too, under a right checksum");
    }
}

void RdbSalvage::write_copy() const {
    // A server would make room for keys that are gone, and tell a replica that it has them all.
    const bool is_whole = !result_.is_short && state_.summary.announced_keys <= result_.kept * 2;
    std::uint64_t crc = 0;
    const auto write = [&](Bytes bytes) {
        crc = crc64(bytes, crc);
        output_.write(bytes);
    };
    for (const Range& range : ranges_) {
        if (range.is_of_whole && !is_whole) continue;
        for (std::uint64_t at = range.start; at < range.end; at += kSliceSize) {
            write(file_.substr(at, std::min(kSliceSize, range.end - at)));
            output_.on_progress(at);
        }
    }
    write("\xFF");
    std::string checksum;
    if (version().has_checksum()) append(checksum, crc);
    output_.write(checksum);
}

}  // namespace

Salvaged salvage_rdb(Bytes file, std::uint64_t seed, const SalvageOutput& output) {
    return RdbSalvage(file, seed, output).run();
}

}  // namespace larder::format
