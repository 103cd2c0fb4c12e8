#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <set>
#include <tuple>

namespace larder::engine {

// Hands out large blocks of zeroed memory from a few mappings, each an eighth of all before it.
// Linux allows a process about 65,000 mappings, so one for each block would not do. A freed block's
// memory goes back to the system at once, and its addresses stay for reuse until the whole mapping
// is free. It is not thread-safe.
class Arena {
public:
    static constexpr std::size_t kHugePageSize = std::size_t{2} << 20;

    explicit Arena(bool uses_huge_pages) : uses_huge_pages_(uses_huge_pages) {}
    ~Arena();
    Arena(const Arena&) = delete;
    Arena& operator=(const Arena&) = delete;

    // `size` must be a multiple of the page size. If all sizes are multiples of kHugePageSize, so
    // are all addresses. Throws std::bad_alloc.
    void* allocate(std::size_t size);
    void free(void* block) noexcept;

private:
    // A run of addresses. Those of one mapping follow each other, and no two free ones are
    // adjacent.
    struct Extent {
        std::size_t size;
        char* mapping;
        bool is_free;
    };
    using Extents = std::map<char*, Extent>;
    using SizeKey = std::tuple<bool, std::size_t, char*>;

    static SizeKey key_of(Extents::const_iterator extent);
    Extents::iterator add_mapping(std::size_t least_size);
    Extents::iterator insert(char* start, const Extent& extent);
    void erase(Extents::iterator extent) noexcept;
    void change(Extents::iterator extent, std::size_t size, bool is_free) noexcept;

    bool uses_huge_pages_;
    std::size_t mapped_ = 0;
    Extents extents_;
    // It has the used extents too, so that freeing one needs no memory.
    std::set<SizeKey> by_size_;
};

}  // namespace larder::engine
