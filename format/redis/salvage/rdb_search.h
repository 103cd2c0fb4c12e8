#pragma once

#include <functional>
#include <optional>

#include "format/redis/rdb/rdb_reader.h"

namespace larder::format {

// Finds where records start again in a damaged RDB. Nothing marks that, so it goes by whether
// several sound keys follow, with names like those seen so far.
class RdbSearch {
public:
    RdbSearch(Bytes file, const RdbReader::State& state,
              std::function<void(std::uint64_t)> on_progress)
        : file_(file),
          state_(state),
          on_progress_(std::move(on_progress)),
          effort_left_(16 * file.size() + (1 << 20)) {}

    void note_name(Bytes name);

    // For an offset that there is already reason to trust.
    bool records_start_at(std::uint64_t offset);
    // The first guess in that range from which records go on past its end.
    std::optional<std::uint64_t> find_within(std::uint64_t from, std::uint64_t to);
    std::optional<std::uint64_t> find_from(std::uint64_t from);
    // False starts could otherwise take quadratic time.
    bool has_given_up() const { return effort_left_ == 0; }

    std::uint64_t end_after(std::uint64_t mark_offset) const;
    // Whether what follows an end mark there is what can follow an RDB.
    bool is_followed_like_end(std::uint64_t mark_offset) const;

private:
    struct Evidence {
        int keys;
        bool is_for_guess = true;
        bool wants_text = false;
        std::uint64_t beyond = 0;
    };

    std::optional<std::uint64_t> find(std::uint64_t from, std::uint64_t to,
                                      const Evidence& evidence);
    bool may_start_record(std::uint64_t offset, const Evidence& evidence) const;
    bool records_follow(std::uint64_t offset, const Evidence& evidence, RdbReader::State& scratch);
    RdbReader::State scratch_state() const;
    bool expects_text() const { return binary_names_ * 10 <= names_; }

    Bytes file_;
    const RdbReader::State& state_;
    std::function<void(std::uint64_t)> on_progress_;
    std::uint64_t effort_left_;
    std::uint64_t names_ = 0;
    std::uint64_t binary_names_ = 0;
};

}  // namespace larder::format
