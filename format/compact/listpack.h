// Writing Redis's listpacks, and telling their size. format/redis/rdb/packed.h has the layout.
#pragma once

#include <cstdint>
#include <string>

#include "format/base/bytes.h"

namespace larder::format {

inline constexpr std::size_t kEmptyListpackSize = 7;

// The bytes that one entry takes.
std::size_t listpack_size_of(std::int64_t integer);
std::size_t listpack_size_of(Bytes text);

// Until Redis 8.8 and Valkey 9.1, a server spent a byte too many on an entry's trailing size if
// that just filled its bytes. Servers on neither side of that change can read the other form.
enum class ListpackDialect : std::uint8_t { padded, exact };

// Whether the two dialects differ on an entry with a string of that size.
constexpr bool is_disputed_size(std::size_t size) {
    constexpr std::size_t kLongestPrefix = 5;
    const std::size_t past_end = kLongestPrefix + size + 1;
    return past_end == 1U << 14 || past_end == 1U << 21 || past_end == 1U << 28;
}

class ListpackWriter {
public:
    explicit ListpackWriter(ListpackDialect dialect) : dialect_(dialect) {}

    void add(std::int64_t integer);
    void add(Bytes text);
    std::string finish();

private:
    void end_entry(std::size_t start);

    ListpackDialect dialect_;
    std::string image_ = std::string(kEmptyListpackSize - 1, '\0');
    std::size_t count_ = 0;
};

}  // namespace larder::format
