#include "engine/keyspace/entry.h"

#include "engine/types/dispatch.h"

namespace larder::engine {
namespace {

using format::Type;

// Returns `use(value)`. The entry must hold an object.
template <typename MaybeConstEntry, typename Use>
auto with_value(MaybeConstEntry& entry, Use use) {
    return dispatch(entry.type(),
                    [&]<typename T>(ClassTag<T>) { return use(entry.template as<T>()); });
}

}  // namespace

static_assert(sizeof(Entry) == 4);
static_assert(format::kTypeCount <= 8, "an entry has three bits for its type");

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

EntryPtr Entry::start_loading(const format::Piece& first, const ValueContext& context) {
    Heap& heap = *context.heap;
    if (first.type == Type::string && first.image.size() <= kLongestShortString)
        return make_string(heap, first.key, first.image, first.expires_at_ms);
    return dispatch(first.type, [&]<typename T>(ClassTag<T>) {
        return make(heap, first.key, T::start_loading(first, context), first.expires_at_ms);
    });
}

EntryPtr Entry::make_move_target(Heap& heap, Bytes key) const {
    if (!holds_object()) return make_string(heap, key, string(), expiry());
    return dispatch(type_,
                    [&]<typename T>(ClassTag<T>) { return make(heap, key, T(heap), expiry()); });
}

// GCC takes the idle alternatives of a std::variant for uninitialized (GCC bug 80635).
#pragma GCC diagnostic push
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif
void Entry::swap_values(Entry& a, Entry& b) {
    dispatch(a.type_, [&]<typename T>(ClassTag<T>) { std::swap(a.as<T>(), b.as<T>()); });
}

Entry* Entry::relocate(Relocation& relocation, Entry* entry) {
    if (!relocation.wants(entry, entry->allocation_size())) return entry;
    Entry* moved = relocation.copy(entry, entry->allocation_size());
    if (entry->holds_object())
        with_value(*entry,
                   [&]<typename T>(T& value) { new (moved->payload()) T(std::move(value)); });
    destroy(relocation.heap(), entry);
    return moved;
}
#pragma GCC diagnostic pop

void Entry::destroy(Heap& heap, Entry* entry) {
    if (entry->holds_object()) with_value(*entry, [](auto& value) { std::destroy_at(&value); });
    heap.free(entry, entry->allocation_size());
}

std::string Entry::type_name() const {
    return type_ == Type::module ? as<ModuleBytes>().type_name() : std::string(name_of(type_));
}

Expiry Entry::hash_gone_at() const {
    const Hash& hash = as<Hash>();
    return hash.will_expire_whole() ? sooner(expiry(), hash.last_expiry()) : expiry();
}

Expiry Entry::first_expiry_in_hash() const {
    return as<Hash>().has_expiries() ? Expiry(as<Hash>().first_expiry()) : std::nullopt;
}

format::Encoding Entry::encoding() const {
    if (!holds_object()) return format::encoding_of_string(string());
    return with_value(*this, [](const auto& value) { return value.encoding(); });
}

std::size_t Entry::element_count() const {
    if (!holds_object()) return 1;
    return with_value(*this, [](const auto& value) { return value.element_count(); });
}

std::size_t Entry::memory_used(std::size_t samples) const {
    const std::size_t own = Heap::usable_size(allocation_size());
    if (!holds_object()) return own;
    return own + with_value(*this, [&](const auto& value) { return value.memory_used(samples); });
}

const DictBase* Entry::dict() const {
    if (!holds_object()) return nullptr;
    return with_value(*this, [](const auto& value) -> const DictBase* {
        if constexpr (requires { value.dict(); }) return value.dict();
        return nullptr;
    });
}

bool Entry::is_one_block() const {
    if (!holds_object()) return true;
    return with_value(*this, [](const auto& value) { return value.is_one_block(); });
}

void Entry::load(const format::Piece& piece) {
    if (holds_object()) with_value(*this, [&](auto& value) { value.load(piece); });
}

// A short string is never changed in place, so it has nothing to undo.
void Entry::undo(const ValueChange& change, const ValueContext& context) {
    with_value(*this, [&](auto& value) { value.undo(change, context); });
}

bool Entry::dismantle(std::size_t& budget) {
    if (!holds_object()) return false;
    return with_value(*this, [&](auto& value) { return value.dismantle(budget); });
}

bool Entry::relocate_value(Relocation& relocation, Relocation::Cursor& cursor) {
    if (!holds_object()) return false;
    return with_value(*this, [&](auto& value) { return value.relocate(relocation, cursor); });
}

format::Piece Entry::describe(DbIndex db) const {
    return {.key = key(),
            .db = db,
            .type = type_,
            .encoding = encoding(),
            .may_have_field_expiries = first_field_expiry().has_value(),
            .expires_at_ms = expiry(),
            .size_hint = element_count(),
            .next_index = type_ == Type::array ? as<Array>().next_index() : 0};
}

void Entry::write_to(format::PieceWriter& out, DbIndex db) const {
    out.begin(describe(db));
    if (!holds_object()) return out.add_image(string(), 1);
    with_value(*this, [&](const auto& value) { value.write_to(out); });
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
