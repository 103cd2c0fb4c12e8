#include "tools/kvcheck/grep/key_search.h"

#include "format/keys/stream_state.h"
#include "format/redis/rdb/module_value.h"

namespace larder::tools {

void search(const format::Piece& piece, const TextPattern& pattern,
            FunctionRef<void(const Hit&)> on_hit) {
    using enum Hit::Part;
    using format::Element;
    using format::Type;
    // Hits are rare, so one is described only once it has been found.
    const auto try_text = [&](Hit::Part part, Bytes text, auto describe) {
        const std::optional<TextPattern::Match> match = pattern.find(text);
        if (!match) return;
        Hit hit = {part, text, *match};
        describe(hit);
        on_hit(hit);
    };
    const auto plain = [](Hit& /*hit*/) {};
    const auto try_pair = [&](Bytes its_field, Bytes its_value, std::optional<Bytes> id) {
        const auto describe = [&](Hit& hit) {
            std::tie(hit.field, hit.id) = std::tie(its_field, id);
        };
        try_text(field, its_field, describe);
        try_text(value, its_value, describe);
    };

    if (piece.is_first()) try_text(name, piece.key, plain);
    std::uint64_t index = piece.position;
    switch (piece.type) {
        case Type::string: return try_text(value, piece.image, plain);
        case Type::set:
        case Type::zset:
            return for_each_element(
                piece, [&](const Element& element) { try_text(member, element.member, plain); });
        case Type::hash:
            return for_each_element(piece, [&](const Element& element) {
                try_pair(element.member, element.value, {});
            });
        case Type::list:
            return for_each_element(piece, [&](const Element& item) {
                try_text(value, item.member, [&](Hit& hit) { hit.index = index; });
                ++index;
            });
        case Type::array:
            return for_each_element(piece, [&](const Element& item) {
                try_text(value, item.value,
                         [&](Hit& hit) { hit.index = format::array_index_in(item.member); });
            });
        case Type::stream:
            return for_each_entry(piece, [&](const format::StreamEntry& entry) {
                const format::StreamIdText id(entry.id);
                entry.for_each_field([&](Bytes its_field, Bytes its_value) {
                    try_pair(its_field, its_value, id.view());
                });
            });
        case Type::module:
            return for_each_module_string(piece,
                                          [&](Bytes string) { try_text(value, string, plain); });
    }
}

}  // namespace larder::tools
