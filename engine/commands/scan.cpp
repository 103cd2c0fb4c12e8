#include "engine/commands/scan.h"

#include <charconv>

#include "engine/commands/arguments.h"

namespace larder::engine {

// Redis reads it with strtoul, which takes a sign, and nothing at all as 0.
std::uint64_t cursor_argument(Bytes word) {
    if (word.empty()) return 0;
    const bool is_negative = word[0] == '-';
    if (is_negative || word[0] == '+') word.remove_prefix(1);
    std::uint64_t cursor = 0;
    const char* end = word.data() + word.size();
    const auto [stop, error] = std::from_chars(word.data(), end, cursor);
    if (error != std::errc{} || stop != end) throw bad_argument("invalid cursor");
    return is_negative ? 0 - cursor : cursor;
}

ScanPage::ScanPage(Words words, std::optional<format::Type> collection) {
    for (OptionReader options(words); !options.done();) {
        if (options.take("COUNT", 1)) {
            const std::int64_t count = integer_argument(options.next());
            if (count < 1) throw syntax_error();
            count_ = static_cast<std::size_t>(count);
        } else if (options.take("MATCH", 1)) {
            pattern_.emplace(options.next());
        } else if (!collection && options.take("TYPE", 1)) {
            type_ = format::ascii_lower(options.next());
        } else if (options.take("NOVALUES")) {
            if (collection != format::Type::hash)
                throw bad_argument("NOVALUES option can only be used in HSCAN");
            wants_values_ = false;
        } else if (collection == format::Type::zset && options.take("NOSCORES")) {
            wants_values_ = false;
        } else {
            throw syntax_error();
        }
    }
}

bool ScanPage::wants(Bytes name) {
    ++seen_;
    return !pattern_ || pattern_->matches(name);
}

void ScanPage::add(Bytes item) {
    format::append_sized(items_, item);
    ++item_count_;
}

void ScanPage::fill_and_reply(std::uint64_t cursor, FunctionRef<std::uint64_t(std::uint64_t)> step,
                              ReplySink& reply) {
    // Steps that find nothing count for a little too, so that a sparse table cannot stall a call.
    constexpr std::size_t kStepsPerElement = 10;
    std::size_t steps = 0;
    do {
        cursor = step(cursor);
    } while (cursor != 0 && seen_ < count_ && ++steps / kStepsPerElement < count_);
    reply.array(2);
    reply.bulk(std::to_string(cursor));
    reply.array(item_count_);
    for (format::ByteReader items(items_); !items.empty();) reply.bulk(items.sized());
}

}  // namespace larder::engine
