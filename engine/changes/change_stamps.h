#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

namespace larder::engine {

// Which commit last changed a key, so that a read waits only for that one. Keys share stamps, so it
// may name a later commit, or one that was rolled back, but never an earlier one.
class ChangeStamps {
public:
    // The sequence number that the following changes will have.
    void begin_commit(std::uint64_t seq) { seq_ = seq; }

    void note_change(std::uint64_t key_hash) { stamps_[index_of(key_hash)] = seq_; }
    void note_change_to_all() { stamp_of_all_ = seq_; }

    std::uint64_t last_change(std::uint64_t key_hash) const {
        return std::max(stamps_[index_of(key_hash)], stamp_of_all_);
    }

private:
    static constexpr int kBits = 10;

    static std::size_t index_of(std::uint64_t key_hash) { return key_hash >> (64 - kBits); }

    // The array keeps what every commit writes apart from what every read looks at.
    std::uint64_t stamp_of_all_ = 0;
    std::array<std::uint64_t, 1 << kBits> stamps_{};
    std::uint64_t seq_ = 0;
};

}  // namespace larder::engine
