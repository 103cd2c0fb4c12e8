#include "engine/commands/command_table.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <utility>

#include "engine/commands/families.h"
#include "engine/commands/missing_features.h"
#include "engine/execution/errors.h"
#include "format/base/text.h"

namespace larder::engine {
namespace {

// Open addressing over the names, without regard to letter case.
class CommandIndex {
public:
    CommandIndex() {
        for (const CommandFamily& family : kCommandFamilies) {
            std::ranges::copy(family.commands(), std::back_inserter(commands_));
        }
        const auto hidden =
            std::stable_partition(commands_.begin(), commands_.end(),
                                  [](const Command& command) { return !command.has(kOnlyInLogs); });
        public_count_ = static_cast<std::size_t>(hidden - commands_.begin());
        for (const Command& command : commands_) slots_[slot_of(command.name)] = &command;
        for (const Command& command : all()) {
            if (command.name.size() > sizeof(ShortName) ||
                !std::ranges::all_of(command.name, [](char c) { return c >= 'A' && c <= 'Z'; }))
                continue;
            const ShortName name = shortened(command.name);
            short_slots_[short_slot_of(name)] = {name, &command};
        }
    }

    std::span<const Command> all() const { return std::span(commands_).first(public_count_); }
    const Command* find(Bytes name) const {
        return name.size() > kLongestName ? nullptr : slots_[slot_of(name)];
    }

    // A quicker way to the public commands of up to eight letters. Null proves nothing.
    const Command* find_short(Bytes name) const {
        if (name.size() > sizeof(ShortName)) return nullptr;
        const ShortName wanted = shortened(name);
        const auto [found, command] = short_slots_[short_slot_of(wanted)];
        return found == wanted && command != nullptr && command->name.size() == name.size()
                   ? command
                   : nullptr;
    }

private:
    using ShortName = std::uint64_t;

    static constexpr std::size_t kLongestName = 32;
    static constexpr std::size_t kSlotBits = 11;
    static constexpr std::size_t kSlots = 1 << kSlotBits;

    // Only the two cases of a letter come to that letter in upper case.
    static ShortName shortened(Bytes name) {
        ShortName letters = 0;
        for (const char c : name) letters = letters << 8 | static_cast<std::uint8_t>(c);
        return letters & 0xDFDFDFDFDFDFDFDF;
    }

    std::size_t short_slot_of(ShortName name) const {
        std::size_t slot = name * 0x9E3779B97F4A7C15 >> (64 - kSlotBits);
        while (short_slots_[slot].second != nullptr && short_slots_[slot].first != name)
            slot = (slot + 1) % kSlots;
        return slot;
    }

    std::size_t slot_of(Bytes name) const {
        std::size_t slot = 0;
        for (const char c : name) slot = slot * 33 + static_cast<std::size_t>(c & 0x1F);
        for (slot %= kSlots; slots_[slot] != nullptr; slot = (slot + 1) % kSlots) {
            if (format::is_word(name, slots_[slot]->name)) break;
        }
        return slot;
    }

    std::vector<Command> commands_;
    std::size_t public_count_ = 0;
    std::array<const Command*, kSlots> slots_{};
    std::array<std::pair<ShortName, const Command*>, kSlots> short_slots_{};
};

const CommandIndex& index() {
    // Never destroyed, so that a Database with static lifetime works to the end.
    static const auto* const the_index = new CommandIndex;
    return *the_index;
}

// The name is too short to be worth a call to memchr().
bool is_subcommand(const Command& command) { return std::ranges::count(command.name, '|') > 0; }

void refuse_missing_feature(Bytes name) {
    const MissingFeature* feature = missing_feature_of(name);
    if (feature == nullptr) return;
    std::string shown = echo(name);
    std::ranges::replace(shown, '|', ' ');
    throw Error(ErrorCode::unsupported,
                fmt::format("ERR '{}' is not supported: Larder has no {}", shown, feature->name));
}

Error unknown_command(Words words) {
    refuse_missing_feature(words[0]);
    std::string arguments;
    for (const Bytes word : words.subspan(1)) {
        if (arguments.size() >= kLongestEcho) break;
        arguments += fmt::format("'{}' ", echo(word, kLongestEcho - arguments.size()));
    }
    return bad_argument(fmt::format("unknown command '{}', with args beginning with: {}",
                                    echo(words[0]), arguments));
}

const Command& resolve_subcommand(const Command& parent, Bytes name) {
    const std::string full_name = fmt::format("{}|{}", parent.name, name.substr(0, kLongestEcho));
    if (const Command* command = index().find(full_name)) return *command;
    refuse_missing_feature(full_name);
    throw bad_argument(
        fmt::format("unknown subcommand '{}'. Try {} HELP.", echo(name), parent.name));
}

inline void check_words(const Command& command, Words words) {
    if (command.arity > 0 ? std::cmp_not_equal(words.size(), command.arity)
                          : std::cmp_less(words.size(), -command.arity)) {
        throw wrong_arity(command.name);
    }
    for (const Bytes word : words) {
        if (word.size() > kMaxValueSize) throw value_too_large();
    }
}

}  // namespace

std::span<const Command> all_commands() { return index().all(); }

Bytes family_of(const Command& command) {
    return std::ranges::find_if(kCommandFamilies,
                                [&](const CommandFamily& family) {
                                    return std::ranges::count(family.commands(), command.name,
                                                              &Command::name) > 0;
                                })
        ->name;
}

const Command* find_command(Bytes name) {
    if (const Command* command = index().find_short(name)) return command;
    const Command* command = find_command_or_subcommand(name);
    return command == nullptr || is_subcommand(*command) ? nullptr : command;
}

const Command* find_command_or_subcommand(Bytes name) {
    const Command* command = index().find(name);
    return command == nullptr || command->has(kOnlyInLogs) ? nullptr : command;
}

std::string usage_of(const Command& command) {
    std::string usage(command.name);
    std::ranges::replace(usage, '|', ' ');
    return command.syntax.empty() ? usage : fmt::format("{} {}", usage, command.syntax);
}

const Command& resolve_command(Words words) {
    if (words.empty()) throw bad_argument("empty command");
    const Command* command = find_command(words[0]);
    if (command == nullptr) throw unknown_command(words);
    if (command->has(kParent) && words.size() > 1) {
        command = &resolve_subcommand(*command, words[1]);
    }
    check_words(*command, words);
    return *command;
}

const Command& resolve_logged_command(Words words) {
    if (words.empty() || index().find_short(words[0]) != nullptr) return resolve_command(words);
    const Command* command = index().find(words[0]);
    if (command == nullptr || !command->has(kOnlyInLogs)) return resolve_command(words);
    check_words(*command, words);
    return *command;
}

void refuse_for(Session& session, Words words, const Error& error, ReplySink& reply) {
    if (words.empty() || !format::is_word(words[0], "EXEC")) {
        session.abort_transaction();
        return reply.error(error);
    }
    session.end_transaction();
    Bytes reason = error.what();
    if (reason.starts_with("ERR ")) reason.remove_prefix(Bytes("ERR ").size());
    reply.error(
        {error.code(), fmt::format("EXECABORT Transaction discarded because of: {}", reason)});
}

const Command* resolve_for(Session& session, Words words, ReplySink& reply) {
    try {
        return &resolve_command(words);
    } catch (const Error& error) {
        refuse_for(session, words, error, reply);
        return nullptr;
    }
}

}  // namespace larder::engine
