// What the typed methods share, for building a command's words and taking its reply apart.
#pragma once

#include <limits>

#include "format/base/number.h"
#include "larder/commands.h"

namespace larder::typed {

using format::Item;
using Key = std::string_view;
using std::chrono::milliseconds;

// Lasts to the end of the statement that calls it.
inline Bytes text(const Item& number) { return number.view(); }

inline std::vector<Bytes> flattened(const std::vector<FieldValue>& pairs) {
    std::vector<Bytes> words;
    words.reserve(2 * pairs.size());
    for (const auto& [first, second] : pairs) words.insert(words.end(), {first, second});
    return words;
}

// Moves one value, or two that make a pair, out of a run of replies.
template <typename T>
T take(Reply*& next) {
    if constexpr (std::is_same_v<T, std::string>) {
        return std::move(next++->string);
    } else if constexpr (std::is_same_v<T, std::int64_t>) {
        return next++->integer;
    } else if constexpr (std::is_same_v<T, std::uint64_t>) {
        const Reply& index = *next++;
        return index.type == Reply::Type::integer ? static_cast<std::uint64_t>(index.integer)
                                                  : format::parse_unsigned(index.string).value();
    } else if constexpr (std::is_same_v<T, double>) {
        const Reply& score = *next++;
        return score.type == Reply::Type::number ? score.number
                                                 : format::parse_score(score.string).value();
    } else {
        return {take<typename T::first_type>(next), take<typename T::second_type>(next)};
    }
}

template <typename T>
std::vector<T> all_of(Reply reply) {
    std::vector<T> values;
    Reply* next = reply.elements.data();
    for (const Reply* end = next + reply.elements.size(); next != end;)
        values.push_back(take<T>(next));
    return values;
}

template <typename T>
std::optional<T> maybe(Reply reply) {
    if (reply.type == Reply::Type::null ||
        (reply.type == Reply::Type::array && reply.elements.empty())) {
        return std::nullopt;
    }
    Reply* next = reply.elements.empty() ? &reply : reply.elements.data();
    return take<T>(next);
}

// For a reply in which each pair is an array of its own.
template <typename Pair>
std::vector<Pair> all_nested(Reply reply) {
    std::vector<Pair> pairs;
    pairs.reserve(reply.elements.size());
    for (Reply& pair : reply.elements) pairs.push_back(maybe<Pair>(std::move(pair)).value());
    return pairs;
}

// Where 0 means no limit.
inline Item limit(std::int64_t count) {
    return Item(count == 0 ? std::numeric_limits<std::int64_t>::max() : count);
}

}  // namespace larder::typed
