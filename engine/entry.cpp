#include "engine/entry.h"

#include "engine/blob.h"
#include "engine/types/hash.h"
#include "engine/types/list.h"
#include "engine/types/set.h"
#include "engine/types/sorted_set.h"

namespace larder::engine {
namespace {

using format::Type;

constexpr std::size_t kLongestShortString = 1024;

}  // namespace

static_assert(sizeof(Entry) == 8);

EntryPtr Entry::allocate(Heap& heap, Bytes key, Type type, Form form, std::size_t payload_size) {
    Entry header;
    header.key_size_ = static_cast<std::uint32_t>(key.size());
    header.payload_size_ = static_cast<std::uint16_t>(payload_size);
    header.type_ = type;
    header.form_ = form;
    auto* entry = new (heap.allocate(header.payload_offset() + payload_size)) Entry(header);
    format::copy_bytes(reinterpret_cast<char*>(entry) + header.key_offset(), key);
    return {entry, {&heap}};
}

EntryPtr Entry::make_string(Heap& heap, Bytes key, Bytes value, Expiry expiry) {
    EntryPtr entry;
    if (value.size() > kLongestShortString) {
        Blob blob(heap, value);
        entry = allocate(heap, key, Type::string, Form::object, sizeof(Blob));
        new (entry->payload()) Blob(std::move(blob));
    } else {
        const Form form = expiry ? Form::expiring_string : Form::bare_string;
        entry = allocate(heap, key, Type::string, form, value.size());
        format::copy_bytes(entry->payload(), value);
    }
    if (entry->has_room_for_expiry()) entry->set_expiry(expiry);
    return entry;
}

void Entry::destroy(Heap& heap, Entry* entry) {
    if (entry->form_ == Form::object) {
        switch (entry->type_) {
            case Type::string: std::destroy_at(&entry->as<Blob>()); break;
            case Type::list: std::destroy_at(&entry->as<List>()); break;
            case Type::set: std::destroy_at(&entry->as<Set>()); break;
            case Type::hash: std::destroy_at(&entry->as<Hash>()); break;
            case Type::zset: std::destroy_at(&entry->as<SortedSet>()); break;
        }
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
    return form_ == Form::object ? as<Blob>().view()
                                 : Bytes(bytes() + payload_offset(), payload_size_);
}

void Entry::set_expiry(Expiry expiry) {
    // The very earliest time stands for "never", so it becomes the next one, long past as well.
    format::store(reinterpret_cast<char*>(this + 1),
                  expiry ? std::max(*expiry, kNever + 1) : kNever);
}

}  // namespace larder::engine
