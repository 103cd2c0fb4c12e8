#include "engine/keyspace/entry.h"

#include "engine/types/hash.h"
#include "engine/types/list.h"
#include "engine/types/long_string.h"
#include "engine/types/set.h"
#include "engine/types/sorted_set.h"

namespace larder::engine {
namespace {

using format::Type;

// Calls `use` with a null pointer to the class that holds such values.
template <typename Use>
auto with_object_type(Type type, Use use) {
    switch (type) {
        case Type::list: return use(static_cast<List*>(nullptr));
        case Type::set: return use(static_cast<Set*>(nullptr));
        case Type::hash: return use(static_cast<Hash*>(nullptr));
        case Type::zset: return use(static_cast<SortedSet*>(nullptr));
        default: return use(static_cast<LongString*>(nullptr));
    }
}

}  // namespace

static_assert(sizeof(Entry) == 4);

EntryPtr Entry::allocate(Heap& heap, Bytes key, Type type, Form form, std::size_t payload_size) {
    Entry header;
    constexpr std::size_t kLargestPayload = (1U << 11) - 1;
    static_assert(kLongestShortString <= kLargestPayload);
    header.short_key_size_ = static_cast<std::uint8_t>(std::min<std::size_t>(key.size(), kLongKey));
    header.payload_size_ = payload_size & kLargestPayload;
    header.type_ = type;
    header.form_ = form;
    auto* entry =
        new (heap.allocate(header.payload_offset_after(key.size()) + payload_size)) Entry(header);
    char* key_start = reinterpret_cast<char*>(entry) + header.key_offset();
    if (header.short_key_size_ == kLongKey)
        format::store(key_start - sizeof(LongKeySize), static_cast<LongKeySize>(key.size()));
    format::copy_bytes(key_start, key);
    return {entry, {&heap}};
}

EntryPtr Entry::make_string(Heap& heap, Bytes key, Bytes value, Expiry expiry) {
    if (value.size() > kLongestShortString) return make(heap, key, LongString(heap, value), expiry);
    const Form form = expiry ? Form::expiring_string : Form::bare_string;
    EntryPtr entry = allocate(heap, key, Type::string, form, value.size());
    format::copy_bytes(entry->payload(), value);
    if (expiry) entry->set_expiry(expiry);
    return entry;
}

EntryPtr Entry::make_move_target(Heap& heap, Bytes key) const {
    if (!holds_object()) return make_string(heap, key, string(), expiry());
    return with_object_type(type_,
                            [&]<typename T>(T*) { return make(heap, key, T(heap), expiry()); });
}

// GCC takes the idle alternatives of a std::variant for uninitialized (GCC bug 80635).
#pragma GCC diagnostic push
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif
void Entry::swap_values(Entry& a, Entry& b) {
    with_object_type(a.type_, [&]<typename T>(T*) { std::swap(a.as<T>(), b.as<T>()); });
}
#pragma GCC diagnostic pop

void Entry::destroy(Heap& heap, Entry* entry) {
    if (entry->holds_object()) {
        with_object_type(entry->type_, [&]<typename T>(T*) { std::destroy_at(&entry->as<T>()); });
    }
    heap.free(entry, entry->payload_offset() + entry->payload_size_);
}

format::Encoding Entry::encoding() const {
    switch (type_) {
        case Type::list: return List::encoding();
        case Type::set: return as<Set>().encoding();
        case Type::hash: return as<Hash>().encoding();
        case Type::zset: return as<SortedSet>().encoding();
        default: return format::encoding_of_string(string());
    }
}

Bytes Entry::string() const {
    return form_ == Form::object ? as<LongString>().view()
                                 : Bytes(bytes() + payload_offset(), payload_size_);
}

void Entry::set_expiry(Expiry expiry) {
    // The very earliest time stands for "never", so it becomes the next one, long past as well.
    format::store(reinterpret_cast<char*>(this + 1),
                  expiry ? std::max(*expiry, kNever + 1) : kNever);
}

}  // namespace larder::engine
