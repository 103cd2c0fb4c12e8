#include "engine/messages/notifications.h"

#include <algorithm>
#include <array>
#include <utility>

namespace larder::engine {
namespace {

// One bit for each letter that comes before K.
constexpr std::uint32_t kAllClasses = (1U << Notifications::kLetters.find('K')) - 1;

// How the names of each class's events start. The first match counts, and the rest are generic.
constexpr auto kEventClasses = std::to_array<std::pair<Bytes, char>>({
    {"set", '$'},
    {"incrby", '$'},
    {"append", '$'},
    {"pfadd", '$'},
    {"expired", 'x'},
    {"l", 'l'},
    {"rpush", 'l'},
    {"rpop", 'l'},
    {"sortstore", 'l'},
    {"s", 's'},
    {"h", 'h'},
    {"z", 'z'},
    {"geo", 'z'},
    {"x", 't'},
    {"ar", 'a'},
});

}  // namespace

std::optional<Notifications> Notifications::parse(Bytes letters) {
    Notifications chosen;
    for (const char letter : letters) {
        if (letter != 'A' && kLetters.find(letter) == Bytes::npos) return std::nullopt;
        chosen.bits_ |= letter == 'A' ? kAllClasses : bit_of(letter);
    }
    return chosen;
}

std::string Notifications::letters() const {
    const bool has_all = (bits_ & kAllClasses) == kAllClasses;
    std::string text = has_all ? "A" : "";
    for (const char letter : kLetters.substr(has_all ? kLetters.find('K') : 0)) {
        if (has(letter)) text += letter;
    }
    return text;
}

bool Notifications::cover(Bytes event) const {
    const auto* found = std::ranges::find_if(
        kEventClasses, [&](const auto& known) { return event.starts_with(known.first); });
    return has(found == kEventClasses.end() ? 'g' : found->second);
}

}  // namespace larder::engine
