#include "persistence/repair/log_salvage.h"

#include <algorithm>

#include "engine/commands/command_table.h"
#include "format/base/text.h"
#include "format/files/file_header.h"
#include "persistence/log/frame_reader.h"

namespace larder::persistence {

using format::kFrameHeadSize;
using format::LogRecord;
using format::Malformed;

LogSalvage::LogSalvage(engine::Engine& engine, std::uint64_t seq, bool goes_past_damage,
                       Losses& losses, Listener on_kept)
    : replayer_(&engine),
      seq_(seq),
      goes_past_damage_(goes_past_damage),
      losses_(losses),
      on_kept_(std::move(on_kept)) {
    replayer_.set_observer(
        [this](DbIndex db, const engine::Command& command, Words words, bool succeeded) {
            follow_command(db, command, words, succeeded);
        });
}

void LogSalvage::doubt_everything() {
    is_in_doubt_ = true;
    replaced_.clear();
    replayer_.set_partial();
}

void LogSalvage::read(const File& file, std::uint64_t salt, const Bounds& bounds) {
    FrameReader frames(file, salt, file.size());
    std::uint64_t end = format::kFileHeaderSize;  // Of the last sound frame.
    is_end_unreadable_ = false;
    for (auto offset = frames.find_frame(end); offset; offset = frames.find_frame(end)) {
        if (*offset > end) guess_keys(frames.bytes_at(end, *offset - end).substr(0, *offset - end));
        const Bytes frame = frames.frame_at(*offset).value();
        end = *offset + frame.size();
        try {
            const LogRecord record = format::decode_record(frame.substr(kFrameHeadSize), *offset);
            if (bounds.last_seq && record.seq > bounds.last_seq) return;
            note_made(record.seq);
            is_end_unreadable_ = false;
            if (!record.is_mark() && record.seq > seq_) take(record);
        } catch (const Malformed&) {
            is_end_unreadable_ = true;
        }
    }
    const std::uint64_t data_end = frames.end_of_data(end);
    guess_keys(frames.bytes_at(end, data_end - end));
    const bool may_be_wiped =
        bounds.is_header_damaged && end == format::kFileHeaderSize && file.size() != end;
    if (data_end > end || end < bounds.synced_length || may_be_wiped) is_end_unreadable_ = true;
}

void LogSalvage::take(const LogRecord& record) {
    const bool follows_on = record.seq == seq_ + 1;
    has_stopped_ = has_stopped_ || (!follows_on && !goes_past_damage_);
    if (has_stopped_) {
        losses_.has_left_sound_data = true;
        return;
    }
    if (!follows_on) {
        doubt_everything();
        losses_.doubtful_keys.merge(guessed_);
    }
    guessed_.clear();
    apply(record);
    if (!follows_on) losses_.commits.push_back({seq_ + 1, record.seq - 1});
    seq_ = record.seq;
    time_ms_ = record.time_ms;
}

void LogSalvage::apply(const LogRecord& record) {
    kept_commands_.clear();
    if (is_only_copying_) {
        engine::Replayer(nullptr).replay(record);
    } else {
        replayer_.replay(record);
    }
    LogRecord kept = record;
    if (!is_only_copying_) kept.commands = kept_commands_;
    if (on_kept_ && !kept.is_mark()) on_kept_(kept);
}

void LogSalvage::follow_command(DbIndex db, const engine::Command& command, Words words,
                                bool succeeded) {
    if (succeeded && on_kept_) format::append_command(kept_commands_, words[0], words.subspan(1));
    if (!is_in_doubt_) return;
    if (command.name == "FLUSHALL") {
        is_in_doubt_ = false;
        losses_.doubtful_keys.clear();
    }
    if (command.name == "SWAPDB") {
        // Doubts cannot be pinned to one database any more.
        replaced_.clear();
        for (const KeyName& key : std::set(losses_.doubtful_keys)) {
            for (const Bytes index : words.subspan(1)) {
                if (succeeded)
                    losses_.doubtful_keys.emplace(*format::parse_integer(index), key.second);
            }
        }
    }
    std::vector<KeyName> keys;
    for (const Bytes key : keys_of(command, words)) keys.emplace_back(db, key);
    if (command.name == "MOVE" && succeeded)
        keys.emplace_back(*format::parse_integer(words[2]), words[1]);
    for (std::size_t i = 3; command.name == "COPY" && succeeded && i + 1 < words.size(); ++i) {
        if (format::is_word(words[i], "DB"))
            keys[1].first = static_cast<DbIndex>(*format::parse_integer(words[++i]));
    }
    const bool replaces = command.name == "DEL" || command.name == "UNLINK" ||
                          command.name == "MSET" ||
                          (command.name == "SET" && !format::is_word(words.back(), "KEEPTTL"));
    const bool is_trusted =
        succeeded && (replaces || std::ranges::all_of(keys, [&](const KeyName& key) {
                          return replaced_.contains(key);
                      }));
    for (const KeyName& key : keys) {
        (is_trusted ? replaced_ : losses_.doubtful_keys).insert(key);
        (is_trusted ? losses_.doubtful_keys : replaced_).erase(key);
    }
}

// Most damage leaves most of a record as it was, so the keys that it named can often be made out.
void LogSalvage::guess_keys(Bytes damaged) {
    std::vector<Bytes> words;
    try {
        while (damaged.size() > kFrameHeadSize) {
            const std::size_t size = format::load<std::uint32_t>(&damaged[4]);
            damaged.remove_prefix(kFrameHeadSize);
            const LogRecord record =
                format::decode_record(damaged.substr(0, size), ~std::uint64_t{0});
            damaged.remove_prefix(std::min(size, damaged.size()));
            DbIndex db = record.db;
            for (format::ByteReader commands(record.commands); !commands.empty();) {
                format::read_command(commands, words);
                const engine::Command& command = engine::resolve_command(words);
                if (command.name == "SELECT")
                    db = static_cast<DbIndex>(format::parse_integer(words[1]).value_or(0));
                for (const Bytes key : keys_of(command, words)) guessed_.emplace(db, key);
            }
        }
    } catch (const std::runtime_error&) {
        // That is as far as it makes sense.
    }
}

void LogSalvage::finish() {
    if (last_made_ <= seq_ && !is_end_unreadable_) return;
    losses_.commits.push_back(
        {seq_ + 1, is_end_unreadable_ ? std::nullopt : std::optional(last_made_)});
    if (goes_past_damage_) losses_.doubtful_keys.merge(guessed_);
}

}  // namespace larder::persistence
