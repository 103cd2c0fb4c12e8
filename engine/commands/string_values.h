// What the commands on strings share. Each key here is missing or holds a string.
#pragma once

#include "engine/execution/call.h"

namespace larder::engine {

inline std::optional<Bytes> string_of(const KeyRef& key) {
    return key.entry() == nullptr ? std::nullopt : std::optional(key.entry()->string());
}

// The rest take a key of any type.

inline Expiry expiry_of(const KeyRef& key) {
    return key.entry() == nullptr ? std::nullopt : key.entry()->expiry();
}

inline void put_string(Call& call, KeyRef& key, Bytes value, Expiry expiry, EventName event) {
    call.barrier().put(key, Entry::make_string(call.heap(), key.name(), value, expiry), event);
}

inline void log_as_set(Call& call, Bytes key, Bytes value, Expiry expiry) {
    if (expiry) {
        call.log_as("SET", {key, value, "PXAT", format::Item(*expiry).view()});
    } else {
        call.log_as("SET", {key, value});
    }
}

}  // namespace larder::engine
