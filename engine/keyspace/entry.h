#pragma once

#include <cassert>
#include <cstdint>
#include <limits>
#include <optional>
#include <string>

#include "engine/encodings/dict.h"
#include "engine/types/value.h"

namespace larder::engine {

// Unix milliseconds, or nothing for a key that never expires.
using Expiry = std::optional<std::int64_t>;

inline Expiry sooner(Expiry a, Expiry b) { return a && b ? std::min(a, b) : a ? a : b; }

// A key with its value and expiry, in one allocation:
//
//   4-byte header | expiry | a long key's size | key | a short string, or the value's object
//
// Only a short string goes without room for an expiry, since only it is cheap to copy.
class Entry {
public:
    static constexpr std::size_t kLongestShortString = 1024;

    static NodePtr<Entry> make_string(Heap& heap, Bytes key, Bytes value, Expiry expiry);

    template <Value T>
    static NodePtr<Entry> make(Heap& heap, Bytes key, T value, Expiry expiry = {}) {
        NodePtr<Entry> entry = allocate(heap, key, T::kType, Form::object, sizeof(T));
        new (entry->payload()) T(std::move(value));
        entry->set_expiry(expiry);
        return entry;
    }

    // An entry for a key's first piece. Pass that piece and the rest to load().
    static NodePtr<Entry> start_loading(const format::Piece& first, const ValueContext& context);

    // An entry of the same type and expiry under another key. A short string is copied; any other
    // value starts empty, ready for swap_values().
    NodePtr<Entry> make_move_target(Heap& heap, Bytes key) const;
    static void swap_values(Entry& a, Entry& b);

    static void destroy(Heap& heap, Entry* entry);
    // Only the entry itself. Returns where it is now.
    static Entry* relocate(Relocation& relocation, Entry* entry);

    Bytes key() const { return {bytes() + key_offset(), key_size()}; }
    format::Type type() const { return type_; }

    // As TYPE gives it.
    std::string type_name() const;

    // These work on a value of any type. engine/types/value.h says what each does.
    format::Encoding encoding() const;
    std::size_t element_count() const;
    std::size_t memory_used(std::size_t samples) const;  // With the entry itself.
    bool is_one_block() const;
    void load(const format::Piece& piece);
    void undo(const ValueChange& change, const ValueContext& context);
    bool dismantle(std::size_t& budget);
    bool relocate_value(Relocation& relocation, Relocation::Cursor& cursor);

    // The key as a piece with no contents, and the whole key as pieces.
    format::Piece describe(DbIndex db) const;
    void write_to(format::PieceWriter& out, DbIndex db) const;

    // Null unless the value keeps its elements in one.
    const DictBase* dict() const;

    // Whether the value is an object, and not a short string's bytes.
    bool holds_object() const { return form_ == Form::object; }

    // A snapshot flips the keyspace's mark, and then gives each entry the new one as it saves it.
    bool mark() const { return mark_; }
    void set_mark(bool mark) { mark_ = mark; }

    // The entry must be of that type.
    Bytes string() const;
    template <typename T>
    const T& as() const {
        assert(holds_object() && type_ == T::kType);
        return *std::launder(reinterpret_cast<const T*>(bytes() + payload_offset()));
    }
    template <typename T>
    T& as() {
        assert(holds_object() && type_ == T::kType);
        return *std::launder(reinterpret_cast<T*>(payload()));
    }

    Expiry expiry() const {
        if (form_ == Form::bare_string) return std::nullopt;
        const auto time = format::load<std::int64_t>(bytes() + sizeof(Entry));
        return time == kNever ? Expiry() : time;
    }
    // When the key counts as missing: at its expiry, or once the last of a hash's fields expires.
    Expiry gone_at() const { return type_ == format::Type::hash ? hash_gone_at() : expiry(); }
    // The soonest expiry among a hash's fields.
    Expiry first_field_expiry() const {
        return type_ == format::Type::hash ? first_expiry_in_hash() : std::nullopt;
    }
    bool has_room_for_expiry() const { return form_ != Form::bare_string; }
    // There must be room.
    void set_expiry(Expiry expiry);

private:
    enum class Form : std::uint8_t { bare_string, expiring_string, object };
    using LongKeySize = std::uint32_t;

    static constexpr std::uint8_t kLongKey = 255;
    static constexpr std::int64_t kNever = std::numeric_limits<std::int64_t>::min();

    static NodePtr<Entry> allocate(Heap& heap, Bytes key, format::Type type, Form form,
                                   std::size_t payload_size);

    Expiry hash_gone_at() const;
    Expiry first_expiry_in_hash() const;

    const char* bytes() const { return reinterpret_cast<const char*>(this); }
    char* payload() { return reinterpret_cast<char*>(this) + payload_offset(); }

    std::size_t key_offset() const {
        return sizeof(Entry) + (has_room_for_expiry() ? sizeof(std::int64_t) : 0) +
               (short_key_size_ == kLongKey ? sizeof(LongKeySize) : 0);
    }
    std::size_t key_size() const {
        if (short_key_size_ != kLongKey) return short_key_size_;
        return format::load<LongKeySize>(bytes() + key_offset() - sizeof(LongKeySize));
    }
    std::size_t allocation_size() const { return payload_offset() + payload_size_; }
    std::size_t payload_offset() const { return payload_offset_after(key_size()); }
    std::size_t payload_offset_after(std::size_t key_size) const {
        const std::size_t key_end = key_offset() + key_size;
        return form_ == Form::object ? (key_end + 7) / 8 * 8 : key_end;
    }

    std::uint16_t payload_size_ : 11 = 0;
    format::Type type_ : 3 = format::Type::string;
    Form form_ : 2 = Form::bare_string;
    std::uint8_t short_key_size_ = 0;
    bool mark_ = false;  // A byte of its own, since it changes beside readers.
};

using EntryPtr = NodePtr<Entry>;

}  // namespace larder::engine
