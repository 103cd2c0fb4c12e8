// The one place that maps a format::Type to the class that holds such values.
#pragma once

#include "engine/types/array.h"
#include "engine/types/hash.h"
#include "engine/types/list.h"
#include "engine/types/long_string.h"
#include "engine/types/module.h"
#include "engine/types/set.h"
#include "engine/types/sorted_set.h"
#include "engine/types/stream.h"
#include "engine/types/value.h"
#include "format/files/piece_kinds.h"

namespace larder::engine {

template <Value T>
struct ClassTag {
    static_assert(format::snapshot_can_hold(T::kType), "the type needs a row in kPieceKinds");
};

// Returns `use(ClassTag<T>())`, for the class T of that type.
template <typename Use>
decltype(auto) dispatch(format::Type type, Use use) {
    using format::Type;
    switch (type) {
        case Type::string: return use(ClassTag<LongString>());
        case Type::list: return use(ClassTag<List>());
        case Type::set: return use(ClassTag<Set>());
        case Type::hash: return use(ClassTag<Hash>());
        case Type::zset: return use(ClassTag<SortedSet>());
        case Type::stream: return use(ClassTag<Stream>());
        case Type::array: return use(ClassTag<Array>());
        case Type::module: return use(ClassTag<ModuleBytes>());
    }
    format::throw_unexpected(type);
}

}  // namespace larder::engine
