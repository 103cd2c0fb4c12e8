#pragma once

#include "engine/commands/stream_arguments.h"

namespace larder::engine {

// What XADD and XTRIM may be told about dropping a stream's oldest entries.
class Trimming {
public:
    // Takes one option, if the next word starts one.
    bool take_option(OptionReader& options);
    // Call after the last option.
    void check(const Call& call, bool is_required);

    // Returns how many entries went. That is logged as an exact trim, by id.
    std::size_t apply(Call& call, StreamEditor& stream) const;

private:
    void read_threshold(OptionReader& options, bool is_length);
    bool is_excess(StreamId id, std::size_t length) const;

    std::optional<std::size_t> max_length_;
    std::optional<StreamId> min_id_;
    bool is_approximate_ = false;
    std::optional<std::size_t> limit_;  // 0 for none.
    std::optional<References> references_;
};

// Readies an entry for deletion. Returns false if it must stay.
bool release_entry(StreamEditor& stream, StreamId id, References references);

}  // namespace larder::engine
