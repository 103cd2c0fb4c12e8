#pragma once

#include <span>

#include "engine/encodings/dict.h"
#include "format/base/prefetch.h"
#include "format/keys/key_stream.h"

namespace larder::engine {

// Inserts `make(element)` for each element. Stops at one whose member is there, and returns it.
template <typename Node, typename Make>
const format::Element* insert_new(Dict<Node>& dict, std::span<const format::Element> elements,
                                  Make make) {
    const format::Element* repeat = nullptr;
    const auto prepare = [&](const format::Element& element) {
        const std::uint64_t hash = dict.hash(element.member);
        dict.prefetch(hash);
        return hash;
    };
    for_each_prefetched(elements, prepare, [&](const format::Element& element, std::uint64_t hash) {
        if (repeat != nullptr) return;
        if (dict.find(element.member, hash) != nullptr) {
            repeat = &element;
        } else {
            dict.insert(make(element), hash);
        }
    });
    return repeat;
}

}  // namespace larder::engine
