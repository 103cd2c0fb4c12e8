#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <set>
#include <tuple>

namespace larder::engine {

// Hands out large blocks from a few mappings, each an eighth of all before it. Linux allows a
// process about 65,000 mappings, so one for each block would not do. A freed block's addresses stay
// for reuse until the whole mapping is free. It is not thread-safe.
class Arena {
public:
    static constexpr std::size_t kHugePageSize = std::size_t{2} << 20;

    enum class Kind : std::uint8_t {
        // Sizes must be multiples of the page size. Blocks come zeroed, and a freed one's memory
        // goes back to the system at once.
        huge_pages,
        usual_pages,
        // Sizes may be any. Freed memory stays at hand until release_some().
        parts_of_pages,
    };

    explicit Arena(Kind kind) : kind_(kind) {}
    ~Arena();
    Arena(const Arena&) = delete;
    Arena& operator=(const Arena&) = delete;

    // If all sizes are multiples of a power of two up to kHugePageSize, so are all addresses.
    // Throws std::bad_alloc.
    void* allocate(std::size_t size);
    void free(void* block) noexcept;

    // At most this much has been freed, and not given back to the system.
    std::size_t unreleased_bytes() const { return unreleased_; }
    // Looks at a few extents, and gives back the first that has any.
    void release_some() noexcept;

private:
    // A run of addresses. Those of one mapping follow each other, and no two free ones are
    // adjacent.
    struct Extent {
        std::size_t size;
        char* mapping;
        bool is_free;
        std::size_t unreleased = 0;
    };
    using Extents = std::map<char*, Extent>;
    using SizeKey = std::tuple<bool, std::size_t, char*>;

    static SizeKey key_of(Extents::const_iterator extent);
    Extents::iterator add_mapping(std::size_t least_size);
    Extents::iterator insert(char* start, const Extent& extent);
    void erase(Extents::iterator extent) noexcept;
    void change(Extents::iterator extent, const Extent& changed) noexcept;
    bool unmap_if_whole(Extents::iterator extent) noexcept;

    Kind kind_;
    std::size_t unreleased_ = 0;
    char* next_to_release_ = nullptr;
    std::size_t mapped_ = 0;
    Extents extents_;
    // It has the used extents too, so that freeing one needs no memory.
    std::set<SizeKey> by_size_;
};

}  // namespace larder::engine
