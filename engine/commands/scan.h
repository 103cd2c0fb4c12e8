// What the SCAN family shares.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "engine/execution/call.h"
#include "format/base/glob.h"

namespace larder::engine {

std::uint64_t cursor_argument(Bytes word);

// One call's worth of a scan.
class ScanPage {
public:
    // Reads the options for a scan of a collection of that type, or else of keys.
    ScanPage(Words words, std::optional<format::Type> collection);

    const std::optional<std::string>& type() const { return type_; }
    bool wants_values() const { return wants_values_; }

    // Counts an element toward COUNT, and says whether its name matches.
    bool wants(Bytes name);
    void add(Bytes item);

    // Calls `step` with each cursor in turn until the page is full, then replies.
    void fill_and_reply(std::uint64_t cursor, FunctionRef<std::uint64_t(std::uint64_t)> step,
                        ReplySink& reply);

private:
    std::optional<format::Glob> pattern_;
    std::optional<std::string> type_;
    bool wants_values_ = true;
    std::size_t count_ = 10;
    std::size_t seen_ = 0;
    std::string items_;  // As sized bytes.
    std::size_t item_count_ = 0;
};

// SSCAN, HSCAN or ZSCAN. `step(collection, cursor, page)` returns the next cursor.
template <typename T, typename Step>
void scan_collection(Call& call, Step step) {
    const std::uint64_t start = cursor_argument(call[2]);
    const T* collection = call.find<T>(call.key());
    ScanPage page(collection == nullptr ? Words() : call.from(3), T::kType);
    const auto next = [&](std::uint64_t cursor) -> std::uint64_t {
        return collection == nullptr ? 0 : step(*collection, cursor, page);
    };
    page.fill_and_reply(start, next, call.reply());
}

}  // namespace larder::engine
