#include "persistence/repair/snapshot_salvage.h"

#include <algorithm>
#include <map>

#include "engine/keyspace/keyspace_loader.h"
#include "format/files/file_header.h"
#include "format/files/snapshot_block.h"
#include "format/files/snapshot_layout.h"
#include "persistence/log/frame_reader.h"

namespace larder::persistence {
namespace {

using format::kFileHeaderSize;
using format::kFrameHeadSize;
using format::Malformed;
using format::Piece;
using format::SnapshotFrame;

class SnapshotSalvage {
public:
    SnapshotSalvage(const File& file, std::uint64_t salt, engine::Keyspace& keyspace)
        : frames_(file, salt, file.size()), keyspace_(keyspace), loader_(keyspace) {}

    std::int64_t run(bool goes_past_damage, Losses& losses) {
        survey();
        losses.may_have_lost_libraries = !has_all_libraries();
        keyspace_.set_libraries(std::move(libraries_));
        bool is_whole = blocks_end_.has_value();
        std::optional<std::uint64_t> expected = blocks_start_;
        for (const auto& [offset, size] : blocks_) {
            const bool follows_on = expected == offset;
            expected = offset + size;
            is_whole = is_whole && follows_on;
            if (!follows_on && !goes_past_damage) {
                losses.has_left_sound_data = true;
                break;
            }
            if (load_block(offset)) continue;
            is_whole = false;
            if (!goes_past_damage) break;
        }
        for (const auto& [key, position] : unfinished_) incomplete_.insert(key);
        if (is_whole && expected == blocks_end_ && incomplete_.empty()) return created_ms_;
        report(goes_past_damage, losses);
        return created_ms_;
    }

private:
    // Finds the sound frames, and from them where the blocks should start and end.
    void survey() {
        for (auto offset = frames_.find_frame(kFileHeaderSize); offset;) {
            const Bytes frame = frames_.frame_at(*offset).value();
            try {
                note_frame(*offset, frame.substr(kFrameHeadSize));
            } catch (const Malformed&) {
                // As good as damaged.
            }
            offset = frames_.find_frame(*offset + frame.size());
        }
        if (blocks_end_ || !index_offset_) return;
        // Without the index, the blocks are known to end only where all that follows is sound.
        const auto last = blocks_.rbegin();
        const auto sound_end = blocks_.empty() ? auxiliary_end_ : last->first + last->second;
        if (sound_end == *index_offset_ - library_bytes_) blocks_end_ = sound_end;
    }

    void note_frame(std::uint64_t offset, Bytes body) {
        switch (static_cast<SnapshotFrame>(body[0])) {
            case SnapshotFrame::auxiliary:
                blocks_start_ = auxiliary_end_ = offset + kFrameHeadSize + body.size();
                created_ms_ = format::decode_auxiliary(body).created_ms;
                return;
            case SnapshotFrame::block: blocks_[offset] = kFrameHeadSize + body.size(); return;
            case SnapshotFrame::library:
                format::decode_library(body, libraries_);
                library_bytes_ += kFrameHeadSize + body.size();
                return;
            case SnapshotFrame::end_mark: index_offset_ = format::decode_end_mark(body); return;
            case SnapshotFrame::index:
            case SnapshotFrame::index_of_format_1: break;
            default: return;
        }
        index_offset_ = offset;
        const format::SnapshotIndex index = format::decode_index(body);
        key_count_ = format::total_of(index.key_counts);
        blocks_start_ = offset;
        for (const format::BlockLocation& block : index.blocks) {
            blocks_start_ = std::min(*blocks_start_, block.offset);
            blocks_end_ = std::max(blocks_end_.value_or(0), block.offset + block.frame_size);
        }
        if (!index.blocks.empty()) return;
        blocks_start_ = blocks_end_ = auxiliary_end_.value_or(offset - library_bytes_);
        is_start_a_guess_ = !auxiliary_end_;
    }

    // They fill what lies between the blocks and the index.
    bool has_all_libraries() const {
        if (!index_offset_ || !blocks_end_) return false;
        // With no blocks either, what precedes them must be too short to hide one.
        constexpr std::uint64_t kLongestAuxiliaryFrame = 96;
        if (is_start_a_guess_ && *blocks_end_ > kFileHeaderSize + kLongestAuxiliaryFrame)
            return false;
        return *blocks_end_ + library_bytes_ == *index_offset_;
    }

    bool load_block(std::uint64_t offset) {
        try {
            const Bytes body = frames_.frame_at(offset).value().substr(kFrameHeadSize);
            for (const Piece& piece :
                 decoder_.decode(body, format::BlockDecoder::raw_size_of(body)))
                load_piece(piece);
            return true;
        } catch (const Malformed&) {
            return false;
        }
    }

    void load_piece(const Piece& piece) {
        const auto name = [&] { return KeyName(piece.db, piece.key); };
        try {
            loader_.merge(piece);
        } catch (const Malformed&) {
            incomplete_.insert(name());
        }
        if (piece.is_first() && piece.is_last) return;
        if (std::exchange(unfinished_[name()], piece.position + piece.count) != piece.position)
            incomplete_.insert(name());
        if (piece.is_last) unfinished_.erase(name());
    }

    void report(bool keeps_incomplete, Losses& losses) {
        for (const auto& [db, key] : incomplete_) {
            engine::KeyTable& table = keyspace_.table(db);
            engine::Entry* entry = table.find(key, table.hash(key));
            // Part of a module's value is no value, and a server would refuse a file that had it.
            const bool can_be_kept = entry != nullptr && entry->type() != format::Type::module;
            if (keeps_incomplete) losses.doubtful_keys.emplace(db, key);
            if (keeps_incomplete && can_be_kept) continue;
            if (entry != nullptr) table.remove(entry, table.hash(key));
            losses.has_left_sound_data = losses.has_left_sound_data || can_be_kept;
        }
        const std::uint64_t kept = format::total_of(keyspace_.key_counts());
        if (key_count_ >= kept) losses.lost_key_count = *key_count_ - kept;
        losses.has_lost_keys = losses.lost_key_count != 0;
    }

    FrameReader frames_;
    engine::Keyspace& keyspace_;
    engine::KeyspaceLoader loader_;
    format::BlockDecoder decoder_;

    std::int64_t created_ms_ = 0;
    std::map<std::uint64_t, std::uint64_t> blocks_;  // Offsets and sizes.
    std::optional<std::uint64_t> blocks_start_;
    std::optional<std::uint64_t> blocks_end_;
    std::optional<std::uint64_t> auxiliary_end_;
    bool is_start_a_guess_ = false;
    std::optional<std::uint64_t> index_offset_;
    std::optional<std::uint64_t> key_count_;
    format::Libraries libraries_;
    std::uint64_t library_bytes_ = 0;

    std::map<KeyName, std::uint64_t> unfinished_;  // With the position that is due next.
    std::set<KeyName> incomplete_;
};

}  // namespace

std::int64_t salvage_snapshot(const File& file, std::uint64_t salt, bool goes_past_damage,
                              engine::Keyspace& keyspace, Losses& losses) {
    return SnapshotSalvage(file, salt, keyspace).run(goes_past_damage, losses);
}

}  // namespace larder::persistence
