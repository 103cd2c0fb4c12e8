#pragma once

#include <cstdint>

#include "format/keys/key_stream.h"
#include "format/keys/stream_state.h"
#include "format/redis/rdb/module_value.h"

namespace larder::tools {

// How large a key is, whatever its encoding. `bytes` counts its name and its contents,
// uncompressed, with 8 for a score and 16 for a stream entry's id.
struct KeySize {
    std::uint64_t elements = 0;
    std::uint64_t bytes = 0;

    // Starts afresh at each key. `on_element` sees what for_each_element() would.
    template <typename OnElement>
    void add(const format::Piece& piece, OnElement on_element) {
        if (piece.is_first()) {
            elements = 0;
            bytes = piece.key.size();
        }
        switch (piece.type) {
            case format::Type::string:
                elements = 1;
                bytes += piece.image.size();
                break;
            case format::Type::module:
                elements = 1;
                module_.add(piece);
                bytes = piece.key.size() + module_.bytes;
                break;
            case format::Type::stream:
                for_each_entry(piece, [this](const format::StreamEntry& entry) { add(entry); });
                break;
            case format::Type::list:
            case format::Type::set:
            case format::Type::hash:
            case format::Type::zset:
            case format::Type::array:
                elements += piece.count;
                if (traits_of(piece.type).has_scores) bytes += piece.count * sizeof(double);
                for_each_element(piece, [&](const format::Element& element) {
                    bytes += element.member.size() + element.value.size();
                    on_element(element);
                });
        }
    }

    void add(const format::Piece& piece) {
        add(piece, [](const format::Element&) {});
    }

private:
    void add(const format::StreamEntry& entry) {
        ++elements;
        bytes += sizeof entry.id;
        entry.for_each_field(
            [this](Bytes field, Bytes value) { bytes += field.size() + value.size(); });
    }

    format::ModuleValue module_;
};

}  // namespace larder::tools
