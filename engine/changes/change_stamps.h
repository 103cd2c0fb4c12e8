#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

namespace larder::engine {

// Which commit last changed a key, so that a read waits only for that one. It remembers only recent
// changes exactly, so it may name a later commit, or one that was rolled back, but never an earlier
// one.
class ChangeStamps {
public:
    // The sequence number that the following changes will have.
    void begin_commit(std::uint64_t seq) { seq_ = seq; }

    void note_change(std::uint64_t key_hash) {
        Slot& slot = slots_[index_of(key_hash)];
        if (slot.key_hash != key_hash)
            slot.stamp_of_others = std::max(slot.stamp_of_others, slot.stamp);
        slot.key_hash = key_hash;
        slot.stamp = seq_;
    }
    void note_change_to_all() { stamp_of_all_ = seq_; }

    std::uint64_t last_change(std::uint64_t key_hash) const {
        const Slot& slot = slots_[index_of(key_hash)];
        return std::max(slot.key_hash == key_hash ? slot.stamp : slot.stamp_of_others,
                        stamp_of_all_);
    }

private:
    // For all the keys whose hashes start alike. One read in a few hundred would wait for nothing
    // if it did not tell the last of them from the rest.
    struct Slot {
        std::uint64_t key_hash;
        std::uint64_t stamp;
        std::uint64_t stamp_of_others;
    };
    static constexpr int kBits = 8;

    static std::size_t index_of(std::uint64_t key_hash) { return key_hash >> (64 - kBits); }

    // The array keeps what every commit writes apart from what every read looks at.
    std::uint64_t stamp_of_all_ = 0;
    std::array<Slot, 1 << kBits> slots_{};
    std::uint64_t seq_ = 0;
};

}  // namespace larder::engine
