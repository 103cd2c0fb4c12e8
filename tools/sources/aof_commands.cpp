#include "tools/sources/aof_commands.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "engine/commands/command_table.h"
#include "engine/commands/missing_features.h"
#include "format/base/number.h"
#include "format/base/text.h"
#include "tools/sources/foreign_commands.h"

namespace larder::tools {

void AofCommandCheck::operator()(Words words) {
    if (words[0] != last_name_ || last_name_.empty()) look_up(words[0]);
    if (words.size() >= fewest_words_) return;
    throw format::Malformed(fmt::format("{} needs {} or more arguments, but has {}", last_name_,
                                        fewest_words_ - 1, words.size() - 1));
}

void AofCommandCheck::look_up(Bytes name) {
    constexpr std::size_t kLongestName = 128;
    constexpr std::size_t kMostStrangeNames = 10;
    fewest_words_ = 1;
    if (const engine::Command* command = engine::find_command(name)) {
        // A later server may take more.
        fewest_words_ = static_cast<std::size_t>(std::abs(command->arity));
    } else if (name.size() > kLongestName || format::quoted_if_needed(name) != name) {
        throw format::Malformed(
            fmt::format("expected a command's name, got {}", format::quoted_briefly(name)));
    } else if (strange_names_.size() < kMostStrangeNames &&
               engine::missing_feature_of(name) == nullptr) {
        strange_names_.emplace(name);
    }
    last_name_ = name;
}

std::vector<Bytes> keys_named_by(Words words) {
    using format::is_word;
    if (is_word(words[0], "RESTORE-ASKING") && words.size() > 1) return {words[1]};
    for (const Bytes name : {"SCRIPT", "FUNCTION", "CLUSTER", "TRIMSLOTS"}) {
        if (is_word(words[0], name)) return {};
    }
    try {
        return engine::keys_of(engine::resolve_logged_command(words), words);
    } catch (const Error&) {
        return ForeignCommand(words).keys;
    }
}

DbIndex db_named(Bytes word) {
    return static_cast<DbIndex>(format::parse_integer(word).value_or(0));
}

DbIndex target_db_of(Words words, DbIndex selected) {
    using format::is_word;
    if (is_word(words[0], "MOVE") && words.size() > 2) return db_named(words[2]);
    DbIndex target = selected;
    for (std::size_t i = 3; is_word(words[0], "COPY") && i + 1 < words.size(); ++i) {
        if (is_word(words[i], "DB")) target = db_named(words[i + 1]);
    }
    return target;
}

std::optional<Slots> slots_emptied_by(Words words) {
    using format::is_word;
    const bool is_one =
        words.size() > 2 && is_word(words[0], "CLUSTER") && is_word(words[1], "FLUSHSLOT");
    const bool are_ranges = words.size() > 4 && words.size() % 2 == 1 &&
                            is_word(words[0], "TRIMSLOTS") && is_word(words[1], "RANGES");
    if (!is_one && !are_ranges) return std::nullopt;
    const Words bounds = is_one ? words.subspan(2, 1) : words.subspan(3);
    Slots slots;
    for (std::size_t i = 0; i < bounds.size(); i += 2) {
        const std::uint64_t first = format::parse_unsigned(bounds[i]).value_or(kSlotCount);
        const std::uint64_t last =
            format::parse_unsigned(bounds[is_one ? i : i + 1]).value_or(kSlotCount);
        if (first > last || last >= kSlotCount) return std::nullopt;
        for (std::uint64_t slot = first; slot <= last; ++slot) slots.set(slot);
    }
    return slots;
}

}  // namespace larder::tools
