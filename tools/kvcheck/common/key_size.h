#pragma once

#include <cstdint>

#include "format/keys/key_stream.h"
#include "format/keys/rdb_details.h"

namespace larder::tools {

// How large a key is, whatever its encoding. `bytes` counts its name and its contents,
// uncompressed, with 8 for a score and 16 for a stream entry's id.
struct KeySize {
    std::uint64_t elements = 0;
    std::uint64_t bytes = 0;

    // Starts afresh at each key. `on_element` sees what for_each_element() would.
    template <typename OnElement>
    void add(const format::Piece& piece, OnElement on_element) {
        if (piece.is_first()) *this = {0, piece.key.size()};
        elements += piece.count;
        switch (piece.type) {
            case format::Type::string: bytes += piece.image.size(); break;
            case format::Type::module: bytes += piece.rdb->module->bytes; break;
            case format::Type::stream:
                for (const format::StreamEntry& entry : piece.rdb->entries) add(entry);
                break;
            case format::Type::list:
            case format::Type::set:
            case format::Type::hash:
            case format::Type::zset:
            case format::Type::array:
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
        bytes += sizeof entry.id;
        for (const Bytes field : entry.fields) bytes += field.size();
        for (const Bytes value : entry.values) bytes += value.size();
    }
};

}  // namespace larder::tools
