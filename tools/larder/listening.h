// SUBSCRIBE in the shell, for hearing what the other processes of a shared store publish.
#pragma once

#include "persistence/store/store.h"
#include "tools/larder/reply_printer.h"

namespace larder::tools {

// Nothing unless that is the name of SUBSCRIBE, PSUBSCRIBE or SSUBSCRIBE.
std::optional<engine::ChannelKind> kind_subscribed_by(Bytes command);

// Prints each message as redis-cli does. It ends only by throwing, as at a signal.
[[noreturn]] void listen(persistence::Store& store, engine::ChannelKind kind, Words words,
                         ReplyPrinter& printer);

}  // namespace larder::tools
