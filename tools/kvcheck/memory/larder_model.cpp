// Larder's own use of memory is not modelled but measured, by building each key. A large one is
// built in parts, so that memory stays bounded.
#include "engine/keyspace/entry.h"
#include "format/keys/recoder.h"
#include "tools/kvcheck/memory/memory_model.h"

namespace larder::tools {
namespace {

using engine::Heap;
using format::Encoding;
using format::Piece;
using format::Type;

class EntryMeasurer final : public format::KeySink {
public:
    void accept(std::span<const Piece> pieces) override {
        for (const Piece& piece : pieces) add(piece);
    }

    // These are of the last key.
    std::uint64_t total() const { return total_; }
    bool has_table() const { return has_table_; }

    // For a key that is too large to build.
    void add_unbuilt(const Piece& piece, std::uint64_t bytes) {
        if (piece.is_first()) begin_key();
        total_ += bytes;
        if (piece.is_last) end_key();
    }

private:
    static std::uint64_t table_size(std::uint64_t count) {
        return bucket_table_size(count, engine::DictBase::kFullLoad, engine::BucketTable::kSlots);
    }

    void add(Piece piece) {
        constexpr std::size_t kLargestPart = 2 << 20;
        if (piece.is_first()) begin_key();
        has_table_ = piece.encoding == Encoding::hashtable || piece.encoding == Encoding::skiplist;
        piece.size_hint = 0;
        if (!part_) part_ = engine::Entry::start_loading(piece, context_);
        part_->load(piece);
        if (piece.is_last) return end_key();
        if (heap_.used() > kLargestPart) end_part();
    }

    void begin_key() { total_ = count_ = part_count_ = part_tables_ = 0; }

    void end_part() {
        if (!part_) return;
        total_ += heap_.used();
        count_ += part_->element_count();
        if (has_table_) part_tables_ += part_->dict()->table_memory(SIZE_MAX);
        ++part_count_;
        part_.reset();
    }

    // One table for all takes the place of those of the parts.
    void end_key() {
        end_part();
        if (has_table_ && part_count_ > 1) total_ += table_size(count_) - part_tables_;
    }

    Heap heap_;
    engine::ValueContext context_ = {&heap_, persistence::system_env().random(), {}};
    engine::EntryPtr part_;
    std::uint64_t total_ = 0;
    bool has_table_ = false;
    std::uint64_t count_ = 0;
    std::uint64_t part_count_ = 0;
    std::uint64_t part_tables_ = 0;
};

class LarderModel final : public MemoryModel {
public:
    void add(const Piece& piece) override {
        if (piece.is_first()) compact_size_ = kEntryWithObject + piece.key.size();
        std::uint64_t bytes = piece.type == Type::set ? 0 : piece.image.size();
        for (const format::Element& element : piece.elements)
            bytes += element.member.size() + element.value.size();
        // Only a module's first piece can start a value.
        if (bytes >= kLargestBuilt || piece.type == Type::module) {
            measurer_.add_unbuilt(piece, bytes + (piece.is_first() ? compact_size_ : 0));
        } else {
            recoder_.accept({&piece, 1});
        }
    }

    void add(const format::Element& element) override {
        constexpr std::uint64_t kTwoEntryHeads = 5;
        compact_size_ += kTwoEntryHeads + element.member.size() + element.value.size();
    }

    std::uint64_t estimate(const KeyShape& /*shape*/) override { return measurer_.total(); }
    bool is_expanded(const KeyShape& shape) const override {
        // No setting would make a hash with expiries compact.
        return measurer_.has_table() && shape.expiring_fields == 0;
    }

    std::uint64_t estimate_if_compact(const KeyShape& shape) const override {
        constexpr std::uint64_t kUsualScore = 4;
        return Heap::usable_size(shape.type == Type::set ? kEntryWithObject + shape.intset_size()
                                 : shape.type == Type::zset
                                     ? compact_size_ + kUsualScore * shape.count
                                     : compact_size_);
    }

private:
    static constexpr std::uint64_t kEntryWithObject = 48;
    static constexpr std::uint64_t kLargestBuilt = 2 << 20;

    EntryMeasurer measurer_;
    format::Recoder recoder_{measurer_, {}};
    std::uint64_t compact_size_ = 0;
};

}  // namespace

std::unique_ptr<MemoryModel> make_larder_model() { return std::make_unique<LarderModel>(); }

}  // namespace larder::tools
