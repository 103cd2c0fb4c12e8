#include "tools/kvcheck/diff/item_reader.h"

#include <fmt/core.h>

#include "format/base/number.h"
#include "tools/common/json.h"
#include "tools/kvcheck/dump/writers.h"

namespace larder::tools {
namespace {

// What dump prints, and then what it does not.
std::string whole_state_of(const format::StreamState& state) {
    const format::StreamCounters& counters = state.counters;
    std::string text = "{";
    append_json(text, state, [] {});
    text += fmt::format(R"(,"entries_added":{},"max_deleted_id":"{}")", counters.entries_added,
                        counters.max_deleted_id.text());
    if (state.has_producer_state()) {
        text += fmt::format(
            R"(,"idmp_duration":{},"idmp_maxsize":{},"iids_added":{},"iids_duplicates":{},"iids":[)",
            counters.memory_seconds, counters.memory_size, counters.messages_added,
            counters.messages_refused);
        Bytes separator;
        for (const auto& [producer, messages] : state.producers) {
            for (const auto& [name, id] : messages) {
                text += fmt::format(R"({}[{},{},"{}"])", std::exchange(separator, ","),
                                    json::bytes(producer), json::bytes(name), id.text());
            }
        }
        text += ']';
    }
    return text + '}';
}

}  // namespace

void ItemReader::read(const format::Piece& piece, FunctionRef<void(const format::Element&)> visit) {
    using format::Type;
    std::string text;
    switch (piece.type) {
        case Type::string: return visit({.value = piece.image});
        case Type::module:
            module_.add(piece);
            module_digest_ = digest_module_items(piece, piece.is_first() ? 0 : module_digest_);
            if (!piece.is_last) return;
            append_json(text, module_);
            // The JSON lacks the value's bytes, so the unused expiry field carries their digest.
            return visit(
                {.value = text, .expires_at_ms = static_cast<std::int64_t>(module_digest_)});
        case Type::stream:
            stream_.add(piece);
            for_each_entry(piece, [&](const format::StreamEntry& entry) {
                text.clear();
                append_json(text, entry);
                visit({entry.id.text(), text});
            });
            if (piece.is_last) visit({.value = whole_state_of(stream_)});
            return;
        case Type::list:
        case Type::set:
        case Type::hash:
        case Type::zset:
        case Type::array:
            for_each_element(piece, [&](format::Element element) {
                element.score += 0.0;  // Whether a -0 stays one depends on the encoding.
                visit(element);
            });
            if (piece.is_last && piece.next_index != 0)
                visit({"next_index", format::Item::of_unsigned(piece.next_index).view()});
    }
}

}  // namespace larder::tools
