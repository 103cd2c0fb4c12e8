#pragma once

#include <chrono>
#include <optional>

#include "engine/execution/call.h"

namespace larder::engine {

// In seconds, with a fraction. Nothing for 0, which means no limit.
std::optional<std::chrono::milliseconds> timeout_argument(const Call& call, Bytes word);
// The same for a number of milliseconds.
std::optional<std::chrono::milliseconds> timeout_after(const Call& call, long double ms);

// What the pops that take several keys share, for lists and sorted sets, blocking or not.
struct PopRequest {
    Words keys;
    bool from_first_end = true;
    std::size_t count = 1;
    bool blocks = false;
    std::optional<std::chrono::milliseconds> timeout{};

    // key [key ...] timeout
    static PopRequest with_timeout_last(const Call& call);
    // [timeout] numkeys key [key ...] END [COUNT count]
    static PopRequest with_key_count(const Call& call, bool blocks, Bytes first_end,
                                     Bytes second_end);

    // The first key that holds something. If none does, the call waits or has had its null reply.
    std::optional<Bytes> find_or_wait(Call& call, format::Type type) const;
};

}  // namespace larder::engine
