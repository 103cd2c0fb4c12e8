#include "engine/commands/pop_request.h"

#include <cmath>
#include <limits>

#include "engine/commands/arguments.h"

namespace larder::engine {

std::optional<std::chrono::milliseconds> timeout_argument(const Call& call, Bytes word) {
    return timeout_after(
        call, 1000 * long_double_argument(word, "timeout is not a float or out of range"));
}

std::optional<std::chrono::milliseconds> timeout_after(const Call& call, long double ms) {
    // Before rounding, which would turn a millisecond too late into no limit at all.
    if (ms < 0) throw bad_argument("timeout is negative");
    ms = std::ceil(ms);
    if (ms > static_cast<long double>(std::numeric_limits<std::int64_t>::max() - call.now_ms())) {
        throw bad_argument("timeout is out of range");
    }
    // A century is as good as no limit, and more would overflow a clock.
    constexpr long double kCentury = 100 * 365.25 * 24 * 3600 * 1000;
    if (ms == 0 || ms > kCentury) return std::nullopt;
    return std::chrono::milliseconds(static_cast<std::int64_t>(ms));
}

PopRequest PopRequest::with_timeout_last(const Call& call) {
    return {.keys = call.from(1).first(call.size() - 2),
            .blocks = true,
            .timeout = timeout_argument(call, call[call.size() - 1])};
}

PopRequest PopRequest::with_key_count(const Call& call, bool blocks, Bytes first_end,
                                      Bytes second_end) {
    const Words words = call.from(blocks ? 2 : 1);
    const std::size_t key_count = count_argument(words[0], 1, "numkeys should be greater than 0");
    if (key_count >= words.size() - 1) throw syntax_error();
    PopRequest request = {
        .keys = words.subspan(1, key_count),
        .from_first_end = is_first_of(words[1 + key_count], first_end, second_end),
        .blocks = blocks};
    OptionReader options(words.subspan(2 + key_count));
    if (options.take("COUNT", 1))
        request.count = count_argument(options.next(), 1, "count should be greater than 0");
    if (!options.done()) throw syntax_error();
    if (blocks) request.timeout = timeout_argument(call, call[1]);
    return request;
}

std::optional<Bytes> PopRequest::find_or_wait(Call& call, format::Type type) const {
    for (const Bytes key : call.execution().keys_to_try(keys)) {
        if (call.look_up(key, type).entry() != nullptr) return key;
    }
    if (!blocks || !call.execution().request_block({keys, type, timeout}))
        call.reply().null_array();
    return std::nullopt;
}

}  // namespace larder::engine
