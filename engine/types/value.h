// What the engine asks of every type of value. "Adding a type" in docs/changing.md has the
// steps for a new one, and set.h is a good model.
#pragma once

#include <concepts>
#include <cstdint>

#include "engine/memory/relocation.h"
#include "engine/types/value_change.h"
#include "engine/types/value_context.h"
#include "format/keys/piece_writer.h"

namespace larder::engine {

// Reads a large value as it was at one moment, in steps, while writers go on changing it. RENAME
// can move the value meanwhile, so a capture keeps no pointer to it.
template <typename Capture, typename T>
concept CaptureOf = requires(Capture capture, T value, Heap& heap, std::uint64_t hash_seed,
                             const ValueChange& change, format::PieceWriter& out,
                             std::size_t budget) {
    // Whatever it keeps goes into `heap`.
    Capture(value, heap, hash_seed);
    // Called just before each change to the value. A rollback is not announced.
    capture.before_change(value, change);
    // Writes about `budget` elements, and returns whether there are more. Readers run beside it.
    { capture.write_some(value, out, budget) } -> std::same_as<bool>;
    // Called last, even if some of the value has not been written.
    capture.end(value);
};

template <typename T>
concept Value = std::movable<T> &&
    requires(T value, const T& seen, Heap& heap, const ValueContext& context,
             const format::Piece& piece, format::PieceWriter& out, const ValueChange& change,
             std::size_t& budget, Relocation& relocation, Relocation::Cursor& cursor) {
    { T::kType } -> std::convertible_to<format::Type>;
    // An empty value.
    T(heap);

    // Measure. A value that a key holds has at least one element, or it would write no piece.
    { seen.encoding() } -> std::same_as<format::Encoding>;
    { seen.element_count() } -> std::same_as<std::size_t>;
    // What it has in the heap. Of many like parts, it may look at only that many.
    { seen.memory_used(budget) } -> std::same_as<std::size_t>;

    // Stream out, for snapshots, DUMP and kvcheck. The bytes must last as long as the value does.
    seen.write_to(out);

    // Load. start_loading() gets a key's first piece, and then load() gets every piece, that one
    // too. COPY is a write_to() into these two.
    { T::start_loading(piece, context) } -> std::same_as<T>;
    value.load(piece);

    // Undo the latest change that its editor recorded.
    value.undo(change, context);

    // Free about `budget` elements, take that from it, and return whether there are more. The
    // destructor frees whatever is left.
    { value.dismantle(budget) } -> std::same_as<bool>;

    // Move the blocks that the relocation wants, from the cursor on, until its budget is spent.
    // Return whether there are more. Each call must get somewhere, however little is left.
    { value.relocate(relocation, cursor) } -> std::same_as<bool>;

    // Capture for a running snapshot. A value that is one block of memory is saved whole. Any other
    // may be read in steps by a T::Capture, which is void if the type is always one block.
    { seen.is_one_block() } -> std::same_as<bool>;
    requires std::is_void_v<typename T::Capture> || CaptureOf<typename T::Capture, T>;
};

}  // namespace larder::engine
