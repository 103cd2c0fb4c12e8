// Commands on keys of any type.
#include "engine/call.h"
#include "engine/commands/families.h"

namespace larder::engine {
namespace {

void del(Call& call) {
    std::size_t removed = 0;
    for (const Bytes name : call.from(1)) {
        KeyRef key = call.look_up(name);
        if (key.entry() == nullptr) continue;
        call.barrier().remove(key, "del");
        ++removed;
    }
    call.reply().count(removed);
}

void exists(Call& call) {
    std::size_t found = 0;
    for (const Bytes name : call.from(1)) {
        if (call.look_up(name).entry() != nullptr) ++found;
    }
    call.reply().count(found);
}

void type(Call& call) {
    const Entry* entry = call.look_up(call.key()).entry();
    call.reply().status(entry == nullptr ? "none" : name_of(entry->type()));
}

void object_encoding(Call& call) {
    const Entry* entry = call.look_up(call[2]).entry();
    if (entry == nullptr) return call.reply().null();
    call.reply().bulk(name_of(entry->encoding()));
}

constexpr auto kCommands = std::to_array<Command>({
    {"DEL", -2, kLoggedWrite, kAllKeys, del, "key [key ...]"},
    {"UNLINK", -2, kLoggedWrite, kAllKeys, del, "key [key ...]"},
    {"EXISTS", -2, kRead, kAllKeys, exists, "key [key ...]"},
    {"TYPE", 2, kRead, kOneKey, type, "key"},
    {"OBJECT", -2, kRead, kNoKeys, nullptr, ""},
    {"OBJECT|ENCODING", 3, kRead, {2, 2}, object_encoding, "key"},
});

}  // namespace

std::span<const Command> key_commands() { return kCommands; }

}  // namespace larder::engine
