#pragma once

#include <cstdint>

#include "engine/memory/heap.h"
#include "larder/options.h"

namespace larder::engine {

// What a collection needs in order to grow. It is passed in, not kept, to keep small ones small.
struct ValueContext {
    Heap* heap;
    std::uint64_t hash_seed;
    EncodingLimits limits;
};

// For values that one command builds and drops. Readers may use it, as it is their own.
class Scratch {
public:
    explicit Scratch(const ValueContext& like) : context_{&heap_, like.hash_seed, like.limits} {}

    const ValueContext& context() const { return context_; }

private:
    Heap heap_{Heap::Kind::scratch};
    ValueContext context_;
};

}  // namespace larder::engine
