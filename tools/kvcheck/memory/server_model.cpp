// Redis and Valkey, on a 64-bit machine with jemalloc. The sizes here were found by asking the
// servers, and tests hold them against the servers' answers.
#include <cmath>

#include "format/compact/listpack.h"
#include "larder/options.h"
#include "tools/kvcheck/memory/stream_memory.h"

namespace larder::tools {
namespace {

using format::Element;
using format::Encoding;
using format::Type;

constexpr std::uint64_t kObject = 16;
constexpr std::uint64_t kPointer = 8;

std::uint64_t packed_size_of(Bytes text) {
    const std::optional<std::int64_t> integer = format::parse_integer(text);
    return integer ? format::listpack_size_of(*integer) : format::listpack_size_of(text);
}

// Redis 8.8's array: slices of 4,096 indexes, under a directory of one or two levels.
class ArrayMemory {
public:
    void add(const Element& item) {
        constexpr std::size_t kLongestInSlot = 7;
        const std::uint64_t index = format::array_index_in(item.member);
        if (count_ == 0 || index / kSlice != last_ / kSlice) {
            end_slice();
            if (blocks_ == 0 || index / kBlock != last_ / kBlock) ++blocks_;
            first_ = index;
        }
        last_ = index;
        ++count_;
        if (item.value.size() > kLongestInSlot && !format::parse_integer(item.value))
            bytes_ += kAllocator.round(item.value.size() + 2);
    }

    std::uint64_t finish() {
        constexpr std::uint64_t kArray = 80;
        end_slice();
        return kArray + bytes_ +
               kPointer * (last_ < kBlock ? std::bit_ceil(last_ / kSlice + 1)
                                          : blocks_ * (kBlock / kSlice));
    }

private:
    static constexpr std::uint64_t kSlice = 4096;
    static constexpr std::uint64_t kBlock = 2048 * kSlice;
    static constexpr Allocator kAllocator = {8};

    void end_slice() {
        constexpr std::uint64_t kHeader = 32;
        constexpr std::uint64_t kMostInSparseSlice = 10;
        if (count_ == 0) return;
        bytes_ +=
            kAllocator.round(kHeader + (count_ <= kMostInSparseSlice
                                            ? 10 * std::bit_ceil(std::max<std::uint64_t>(count_, 4))
                                            : kPointer * std::bit_ceil(last_ - first_ + 1)));
        count_ = 0;
    }

    std::uint64_t bytes_ = 0;
    std::uint64_t blocks_ = 0;
    // Of the current slice.
    std::uint64_t count_ = 0;
    std::uint64_t first_ = 0;
    std::uint64_t last_ = 0;
};

class ServerModel final : public MemoryModel {
public:
    ServerModel(Server server, bool keeps_encodings)
        : server_(server), keeps_encodings_(keeps_encodings), allocator_{is_old() ? 16U : 8U} {}

    void add(const format::Piece& piece) override;
    void add(const Element& element) override;
    std::uint64_t estimate(const KeyShape& shape) override;
    bool is_expanded(const KeyShape& shape) const override;
    std::uint64_t estimate_if_compact(const KeyShape& shape) const override;

private:
    bool is_old() const { return server_ == Server::redis_7_0; }
    bool is_valkey() const { return server_ == Server::valkey_9_1; }
    // Redis 8.8 counts many blocks as the size that it asked for.
    std::uint64_t block(std::uint64_t size) const {
        return server_ == Server::redis_8_8 ? size : allocator_.round(size);
    }
    std::uint64_t string(std::uint64_t length) const {
        const std::uint64_t size = Allocator::string_size(length);
        return length < 32 ? block(size) : allocator_.round(size);
    }
    std::uint64_t listpack(std::uint64_t entries) const {
        return block(format::kEmptyListpackSize + entries);
    }

    std::uint64_t key_and_string(const format::Piece& piece) const;
    std::uint64_t packed_score(double score) const;
    std::uint64_t hash_field(const Element& field) const;
    std::uint64_t skiplist_node(Bytes member) const;
    std::uint64_t table(std::uint64_t count) const;
    std::uint64_t estimate_if_expanded(const KeyShape& shape) const;
    void add_to_list(Bytes item);

    static constexpr std::uint64_t kListNode = 40;

    Server server_;
    bool keeps_encodings_;
    Allocator allocator_;

    Type type_ = Type::string;
    std::uint64_t counted_ = 0;   // The key, and whatever is the same in any encoding.
    std::uint64_t packed_ = 0;    // The entries of a listpack; for a list, of its last.
    std::uint64_t expanded_ = 0;  // The elements, each in a block of its own.
    bool has_several_nodes_ = false;
    std::optional<StreamMemory> stream_;
    ArrayMemory array_;
};

void ServerModel::add(const format::Piece& piece) {
    if (piece.is_first()) {
        type_ = piece.type;
        counted_ = key_and_string(piece);
        packed_ = expanded_ = 0;
        has_several_nodes_ = false;
        if (type_ == Type::stream) stream_.emplace(server_, allocator_);
        if (type_ == Type::array) array_ = {};
    }
    if (!traits_of(type_).is_packed) return;
    for (const Element& part : piece.elements) {
        if (type_ == Type::stream) stream_.value().add(part);
        if (type_ == Type::module) counted_ += part.member.size();
    }
}

std::uint64_t ServerModel::key_and_string(const format::Piece& piece) const {
    const bool has_text = piece.type == Type::string && piece.encoding != Encoding::integer;
    const std::uint64_t apart = has_text ? string(piece.image.size()) : 0;
    const std::uint64_t embedded = Allocator::string_size(piece.image.size(), false);
    if (is_old()) {
        constexpr std::uint64_t kTableEntry = 24;
        return kTableEntry + string(piece.key.size()) +
               (piece.encoding == Encoding::embstr ? block(kObject + embedded) : kObject + apart);
    }
    // The object has the key inside it, the expiry too, and a string if there is room.
    const std::uint64_t head =
        kObject + 1 + Allocator::string_size(piece.key.size()) + (piece.expires_at_ms ? 8 : 0);
    const std::uint64_t whole = head + embedded - (is_valkey() ? kPointer : 0);
    const bool fits = is_valkey() ? whole <= 128 : kObject + 3 + piece.key.size() + embedded <= 64;
    return has_text && fits ? allocator_.round(whole) : allocator_.round(head) + apart;
}

void ServerModel::add(const Element& element) {
    switch (type_) {
        case Type::list: return add_to_list(element.member);
        case Type::array: return array_.add(element);
        case Type::set: expanded_ += string(element.member.size()); break;
        case Type::hash:
            packed_ += packed_size_of(element.value);
            expanded_ += hash_field(element);
            break;
        case Type::zset:
            packed_ += packed_score(element.score);
            expanded_ += skiplist_node(element.member);
            break;
        case Type::string:
        case Type::stream:
        case Type::module: return;
    }
    packed_ += packed_size_of(element.member);
}

void ServerModel::add_to_list(Bytes item) {
    constexpr std::uint64_t kLargestNode = 8192;
    const std::uint64_t size = packed_size_of(item);
    if (packed_ > 0 && format::kEmptyListpackSize + packed_ + size > kLargestNode) {
        counted_ += kListNode + listpack(std::exchange(packed_, 0));
        has_several_nodes_ = true;
    }
    packed_ += size;
}

std::uint64_t ServerModel::packed_score(double score) const {
    if (std::abs(score) < 0x1p53 && score == std::trunc(score))
        return format::listpack_size_of(static_cast<std::int64_t>(score));
    // Printing is slow, and a collection of this size is hardly compact.
    constexpr std::uint64_t kLargestWorthPrinting = 64 << 10;
    if (packed_ > kLargestWorthPrinting) return 20;
    return 2 + (is_old() ? format::Item::as_redis_prints(score) : format::Item::shortest(score))
                   .view()
                   .size();
}

std::uint64_t ServerModel::hash_field(const Element& field) const {
    const std::uint64_t name = field.member.size();
    if (is_old()) return string(name) + string(field.value.size());
    const bool expires = field.expires_at_ms != Element::kNever;
    const std::uint64_t expiry = !expires ? 0 : is_valkey() ? 8 : 16;
    const std::uint64_t whole = expiry + Allocator::string_size(name, !expires) +
                                Allocator::string_size(field.value.size(), false);
    constexpr std::uint64_t kLargestInOneBlock = 128;
    if (whole <= kLargestInOneBlock) return block(whole);
    return block(expiry + kPointer + Allocator::string_size(name, false)) +
           string(field.value.size());
}

// On average: one node in four has a second level, and so on.
std::uint64_t ServerModel::skiplist_node(Bytes member) const {
    const std::uint64_t inside = 16 + (is_old() ? kPointer : Allocator::string_size(member.size()));
    const auto with_levels = [&](std::uint64_t levels) {
        return allocator_.round(inside + 16 * levels);
    };
    return (48 * with_levels(1) + 12 * with_levels(2) + 3 * with_levels(3) + with_levels(4) + 32) /
               64 +
           (is_old() ? string(member.size()) : 0);
}

// A table that has just doubled keeps the old one until enough commands have touched it. There is
// no knowing whether they have, so half of that counts.
std::uint64_t ServerModel::table(std::uint64_t count) const {
    if (is_valkey()) {
        constexpr std::uint64_t kHeader = 84;
        const std::uint64_t old_buckets = std::bit_ceil((count + 6) / 7) / 2;
        return kHeader + bucket_table_size(count, 7, 7) +
               (count <= 8 * old_buckets ? 32 * old_buckets : 0);
    }
    constexpr std::uint64_t kHeader = 56;
    constexpr std::uint64_t kEntry = 24;
    const std::uint64_t slots = std::bit_ceil(std::max<std::uint64_t>(count, 4));
    const bool is_moving = slots > 4 && count < slots * 13 / 16;
    return kHeader + kEntry * count + kPointer * (slots + (is_moving ? slots / 4 : 0));
}

bool ServerModel::is_expanded(const KeyShape& shape) const {
    if (keeps_encodings_) {
        return shape.encoding == Encoding::hashtable || shape.encoding == Encoding::skiplist ||
               shape.encoding == Encoding::template_array;
    }
    constexpr std::uint64_t kMostInSetListpack = 128;
    const EncodingLimits usual;
    if (type_ == Type::hash) {
        return shape.count > usual.hash_max_ziplist_entries ||
               shape.longest > usual.hash_max_ziplist_value ||
               (is_valkey() && shape.expiring_fields > 0);
    }
    if (type_ == Type::set && shape.has_only_integers)
        return shape.count > usual.set_max_intset_entries;
    if (type_ == Type::set)
        return is_old() || shape.count > kMostInSetListpack || shape.longest > 64;
    return shape.count > usual.zset_max_ziplist_entries ||
           shape.longest > usual.zset_max_ziplist_value;
}

std::uint64_t ServerModel::estimate_if_compact(const KeyShape& shape) const {
    if (type_ == Type::set && shape.has_only_integers) return counted_ + block(shape.intset_size());
    if (shape.expiring_fields == 0) return counted_ + listpack(packed_);
    // Every field then has a third entry, for its time or for none.
    constexpr std::uint64_t kHeader = 24;
    return counted_ + kHeader + listpack(packed_ + 2 * shape.count + 8 * shape.expiring_fields);
}

std::uint64_t ServerModel::estimate_if_expanded(const KeyShape& shape) const {
    const std::uint64_t empty_skiplist = is_old() ? 688 : is_valkey() ? 544 : 752;
    // Valkey has a short vector of the fields that expire, or else a tree of those.
    const std::uint64_t expiry_index =
        !is_valkey() ? 0 : shape.expiring_fields * (shape.expiring_fields < 128 ? 10 : 15);
    return counted_ + table(shape.count) + expanded_ + expiry_index +
           (type_ == Type::zset ? empty_skiplist : 0);
}

std::uint64_t ServerModel::estimate(const KeyShape& shape) {
    constexpr std::uint64_t kList = 44;
    switch (type_) {
        case Type::string:
        case Type::module: return counted_;
        case Type::stream: return counted_ + stream_.value().finish();
        case Type::array: return counted_ + array_.finish();
        case Type::list:
            return counted_ + listpack(packed_) +
                   (is_old() || has_several_nodes_ ? kList + kListNode : 0);
        case Type::set:
        case Type::hash:
        case Type::zset: break;
    }
    return is_expanded(shape) ? estimate_if_expanded(shape) : estimate_if_compact(shape);
}

}  // namespace

std::unique_ptr<MemoryModel> make_server_model(Server server, bool keeps_encodings) {
    return std::make_unique<ServerModel>(server, keeps_encodings);
}

}  // namespace larder::tools
