#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <memory>
#include <vector>

#include "engine/encodings/bucket_table.h"
#include "engine/memory/heap.h"
#include "engine/memory/size_sample.h"
#include "format/base/bytes.h"
#include "format/base/function_ref.h"
#include "format/base/prefetch.h"
#include "format/base/random.h"
#include "format/base/xxh3.h"

namespace larder::engine {

// The part of Dict that does not depend on the type of its nodes.
//
// A resize is incremental. The table being left is `old_`; each write moves a few of its chains,
// from `moved_` on, to `current_`. A chain that has yet to move takes new nodes too. So a lookup
// reads one table, and the new table's memory is first touched in order, not all at once.
class DictBase {
public:
    // Nodes to a chain, past which it doubles. Four nodes in five are then in a first bucket.
    static constexpr std::size_t kFullLoad = 10;

    DictBase(const DictBase&) = delete;
    DictBase& operator=(const DictBase&) = delete;

    std::size_t size() const { return size_; }
    std::size_t chain_count() const { return current_.chain_count(); }
    std::size_t longest_chain() const {
        return std::max(old_.longest_chain(), current_.longest_chain());
    }
    bool is_resizing() const { return old_.chain_count() != 0; }
    Heap& heap() const { return *heap_; }

    // The other methods take a key's hash, so that a lookup and a write compute it once.
    std::uint64_t hash(Bytes key) const { return format::xxh3(key, seed_); }

    void prefetch(std::uint64_t hash) const { table_for(hash).prefetch(hash); }
    void prefetch_nodes(std::uint64_t hash) const { table_for(hash).prefetch_nodes(hash); }

    // Without the nodes. It looks at up to that many chains.
    std::size_t table_memory(std::size_t samples) const {
        return current_.memory_used(samples) + old_.memory_used(samples);
    }

    // Makes room for `size` nodes in all, unless a resize is under way.
    void reserve(std::size_t size);

    // While set, the dict grows only at five times its normal load.
    void defer_growth(bool deferred) { growth_deferred_ = deferred; }

    // Whether a scan that has come to `cursor` is past the keys with this hash.
    static bool is_behind(std::uint64_t hash, std::uint64_t cursor) {
        const std::uint64_t differences = hash ^ cursor;
        return (cursor & differences & (0 - differences)) != 0;
    }

    // Moves a little of a resize, or starts one that is due. Every write does this.
    void step();

protected:
    using KeyOf = Bytes (*)(const void* node);

    // Reads the nodes a few chains at a time, prefetching them. Moving pauses while it lives.
    class Walk {
    public:
        explicit Walk(const DictBase& dict) : dict_(dict) { ++dict_.open_walks_; }
        ~Walk() { --dict_.open_walks_; }
        Walk(const Walk&) = delete;
        Walk& operator=(const Walk&) = delete;

        void* next() { return taken_ < batch_.size() || refill() ? batch_[taken_++] : nullptr; }

    private:
        bool refill();

        const DictBase& dict_;
        std::size_t next_chain_ = 0;  // Counts through the old table, then the current one.
        std::vector<void*> batch_;
        std::size_t taken_ = 0;
    };

    DictBase(Heap& heap, std::uint64_t seed, KeyOf key_of)
        : heap_(&heap), seed_(seed), key_of_(key_of), current_(heap, 1) {}
    // No walk may be open.
    DictBase(DictBase&& other) noexcept;
    ~DictBase() = default;

    template <typename Matches>
    void* find_node(std::uint64_t hash, Matches matches) const {
        return table_for(hash).find(hash, matches);
    }

    void link(std::uint64_t hash, void* node);
    void unlink(std::uint64_t hash, const void* node);
    void relink(std::uint64_t hash, const void* node, void* replacement);
    void* draw(Random& random) const;
    std::uint64_t scan_chains(std::uint64_t cursor, FunctionRef<void(void*)> visit) const;
    std::uint64_t relocate_chains(Relocation& relocation, std::uint64_t cursor,
                                  FunctionRef<void*(void*)> move);
    bool drain(std::size_t& budget, FunctionRef<void(void*)> dispose) noexcept;

private:
    bool is_in_old(std::uint64_t hash) const {
        return is_resizing() && old_.chain_of(hash) >= moved_;
    }
    BucketTable& table_for(std::uint64_t hash) { return is_in_old(hash) ? old_ : current_; }
    const BucketTable& table_for(std::uint64_t hash) const {
        return is_in_old(hash) ? old_ : current_;
    }

    template <typename Self, typename Visit>
    static std::uint64_t visit_chains(Self& self, std::uint64_t cursor, Visit visit);
    void start_resize(std::size_t chain_count);
    void move_some_chains();
    std::size_t copy_next_chain();
    void prefetch_for_scan(std::uint64_t cursor, std::uint64_t mask) const;

    Heap* heap_;
    std::uint64_t seed_;
    KeyOf key_of_;
    BucketTable current_;
    BucketTable old_;
    std::size_t moved_ = 0;
    std::size_t size_ = 0;
    mutable std::atomic<std::uint32_t> open_walks_ = 0;  // Readers may walk in parallel.
    bool growth_deferred_ = false;
};

// A node starts with its sizes, has its key inside it, and knows how to free itself.
template <typename Node>
struct NodeDeleter {
    Heap* heap = nullptr;

    void operator()(Node* node) const { Node::destroy(*heap, node); }
};

template <typename Node>
using NodePtr = std::unique_ptr<Node, NodeDeleter<Node>>;

// A hash table that owns nodes with distinct keys. A node moves only in relocate().
template <typename Node>
class Dict : public DictBase {
public:
    // Visits each node that is there throughout exactly once. Meanwhile nodes may be inserted, and
    // those already visited may be removed.
    class Iterator {
    public:
        explicit Iterator(const Dict& dict) : walk_(dict) {}

        // Null at the end.
        Node* next() { return static_cast<Node*>(walk_.next()); }

    private:
        Walk walk_;
    };

    Dict(Heap& heap, std::uint64_t seed)
        : DictBase(heap, seed,
                   [](const void* node) { return static_cast<const Node*>(node)->key(); }) {}

    ~Dict() {
        std::size_t all = ~std::size_t{0};
        dismantle(all);
    }

    Dict(Dict&&) noexcept = default;
    Dict(const Dict&) = delete;
    Dict& operator=(const Dict&) = delete;

    Node* find(Bytes key, std::uint64_t hash) const {
        return static_cast<Node*>(find_node(hash, [key](void* node) {
            BucketTable::prefetch_node(node);
            return static_cast<Node*>(node)->key() == key;
        }));
    }

    // The node's key must be absent.
    Node* insert(NodePtr<Node> node, std::uint64_t hash) {
        Node* inserted = node.release();
        link(hash, inserted);
        return inserted;
    }

    // These two take a node that is in the dict, and give up ownership of it.
    NodePtr<Node> remove(Node* node, std::uint64_t hash) {
        unlink(hash, node);
        return {node, {&heap()}};
    }

    NodePtr<Node> replace(Node* node, NodePtr<Node> with_same_key, std::uint64_t hash) {
        relink(hash, node, with_same_key.release());
        return {node, {&heap()}};
    }

    // Gives up about `budget` nodes, and takes that from it. Returns whether there are more. From
    // then on, the dict is good for nothing else.
    template <typename Take>
    bool dismantle(std::size_t& budget, Take take) noexcept {
        return drain(budget,
                     [&](void* node) { take(NodePtr<Node>(static_cast<Node*>(node), {&heap()})); });
    }
    bool dismantle(std::size_t& budget) noexcept {
        return dismantle(budget, [](NodePtr<Node>) {});
    }

    // With its nodes, of which it looks at that many.
    std::size_t memory_used(std::size_t samples) const {
        SizeSample sample(samples);
        Iterator nodes(*this);
        for (const Node* node = nodes.next(); node != nullptr; node = nodes.next()) {
            if (!sample.add(Heap::usable_size(node->allocation_size()))) break;
        }
        return table_memory(samples) + sample.total_for(size());
    }

    // Every node is equally likely. The dict must not be empty.
    Node* random_node(Random& random) const { return static_cast<Node*>(draw(random)); }

    // Visits a few nodes and returns the next cursor; 0 starts and ends a scan. A scan visits each
    // node that is there throughout exactly once, whatever resizes happen between the calls.
    template <typename Visit>
    std::uint64_t scan(std::uint64_t cursor, Visit visit) const {
        return scan_chains(cursor, [&](void* node) { visit(*static_cast<Node*>(node)); });
    }

    // Goes over a few nodes as scan() does. `move` returns where a node is now.
    template <typename Move>
    std::uint64_t relocate_some(Relocation& relocation, std::uint64_t cursor, Move move) {
        return relocate_chains(relocation, cursor,
                               [&](void* node) -> void* { return move(static_cast<Node*>(node)); });
    }

    // The same until the budget is spent, as Value::relocate().
    template <typename Move>
    bool relocate(Relocation& relocation, Relocation::Cursor& cursor, Move move) {
        do {
            cursor.major = relocate_some(relocation, cursor.major, move);
        } while (cursor.major != 0 && !relocation.is_spent());
        return cursor.major != 0;
    }
};

}  // namespace larder::engine
