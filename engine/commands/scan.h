// What the SCAN family shares.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "engine/reply_sink.h"
#include "format/function_ref.h"
#include "format/log_record.h"
#include "format/number.h"

namespace larder::engine {

std::uint64_t cursor_argument(Bytes word);

// One call's worth of a scan.
class ScanPage {
public:
    // Reads MATCH and COUNT.
    explicit ScanPage(Words words);

    // Counts an element toward COUNT, and says whether its name matches.
    bool wants(Bytes name);
    void add(const format::Item& item) { items_.push_back(item); }

    // Calls `step` with each cursor in turn until the page is full, then replies.
    void fill_and_reply(std::uint64_t cursor, FunctionRef<std::uint64_t(std::uint64_t)> step,
                        ReplySink& reply);

    // For a key that does not exist.
    static void reply_empty(ReplySink& reply);

private:
    std::optional<Bytes> pattern_;
    std::size_t count_ = 10;
    std::size_t seen_ = 0;
    std::vector<format::Item> items_;
};

}  // namespace larder::engine
