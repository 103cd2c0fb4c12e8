#pragma once

#include "engine/encodings/dict.h"
#include "format/base/prefetch.h"
#include "format/keys/key_stream.h"

namespace larder::engine {

// Inserts `make(element)` for each of a piece's elements. Throws Malformed at a repeated member.
template <typename Node, typename Make>
void insert_elements(Dict<Node>& dict, const format::Piece& piece, Make make) {
    const auto prepare = [&](const format::Element& element) {
        const std::uint64_t hash = dict.hash(element.member);
        dict.prefetch(hash);
        return hash;
    };
    const auto insert = [&](const format::Element& element, std::uint64_t hash) {
        if (dict.find(element.member, hash) != nullptr)
            throw format::repeated_member(piece, element.member);
        dict.insert(make(element), hash);
    };
    for_each_prefetched(piece.elements, prepare, insert);
}

}  // namespace larder::engine
