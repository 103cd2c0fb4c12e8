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

class ListpackWriter {
public:
    // Redis spends a byte too many on an entry's trailing size if that just fills its bytes.
    // Valkey 9 does not, and neither reads the other's form.
    enum class Dialect : std::uint8_t { redis, valkey_9 };

    explicit ListpackWriter(Dialect dialect) : dialect_(dialect) {}

    void add(std::int64_t integer);
    void add(Bytes text);
    std::string finish();

private:
    void end_entry(std::size_t start);

    Dialect dialect_;
    std::string image_ = std::string(kEmptyListpackSize - 1, '\0');
    std::size_t count_ = 0;
};

}  // namespace larder::format
