#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "format/base/bytes.h"

namespace larder::engine {

// Which keyspace events are also published as messages: Redis's notify-keyspace-events.
class Notifications {
public:
    static constexpr Bytes kLetters = "g$lshzxetdaKE";

    // Nothing unless each letter is one of kLetters, or the A that stands for all but K and E.
    static std::optional<Notifications> parse(Bytes letters);
    std::string letters() const;

    // To a channel that is named after the key, and to one that is named after the event.
    bool go_by_key() const { return has('K'); }
    bool go_by_event() const { return has('E'); }
    bool are_on() const { return go_by_key() || go_by_event(); }
    bool cover(Bytes event) const;

private:
    static constexpr std::uint32_t bit_of(char letter) { return 1U << kLetters.find(letter); }
    bool has(char letter) const { return (bits_ & bit_of(letter)) != 0; }

    std::uint32_t bits_ = 0;
};

}  // namespace larder::engine
