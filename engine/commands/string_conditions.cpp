// Conditions on what a string holds, and the commands that exist for them.
#include "engine/commands/string_conditions.h"

#include <fmt/core.h>

#include "engine/commands/arguments.h"
#include "engine/commands/families.h"
#include "engine/commands/string_values.h"
#include "format/base/xxh3.h"

namespace larder::engine {
namespace {

constexpr std::size_t kDigestSize = 16;

std::string digest_of(Bytes string) { return fmt::format("{:016x}", format::xxh3(string, 0)); }

void digest(Call& call) {
    const std::optional<Bytes> string = call.find_string(call.key());
    string ? call.reply().bulk(digest_of(*string)) : call.reply().null();
}

void delete_if(Call& call, KeyRef& key, bool is_wanted) {
    call.reply().flag(is_wanted);
    if (!is_wanted) return;
    call.barrier().remove(key, "del");
    call.log_as("DEL", {key.name()});
}

void delex(Call& call) {
    if (call.size() != 2 && call.size() != 4) throw wrong_arity(call.name());
    KeyRef key = call.look_up(call.key());
    if (call.size() == 2 || key.entry() == nullptr)
        return delete_if(call, key, key.entry() != nullptr);
    if (key.entry()->type() != format::Type::string)
        throw Error(ErrorCode::wrong_type,
                    "ERR Key should be of string type if conditions are specified");
    const auto condition = StringCondition::parse(call[2], call[3]);
    if (!condition) throw bad_argument("Invalid condition. Use IFEQ, IFNE, IFDEQ, or IFDNE");
    delete_if(call, key, condition->holds_for(string_of(key)));
}

void delifeq(Call& call) {
    KeyRef key = call.look_up(call.key(), format::Type::string);
    delete_if(call, key, string_of(key) == call[2]);
}

constexpr auto kStringConditionCommands = std::to_array<Command>({
    {"DIGEST", 2, kRead, kOneKey, digest, "key"},
    {"DELEX", -2, kWrite, kOneKey, delex, "key [IFEQ value|IFNE value|IFDEQ digest|IFDNE digest]"},
    {"DELIFEQ", 3, kWrite, kOneKey, delifeq, "key value"},
});

}  // namespace

std::optional<StringCondition> StringCondition::parse(Bytes option, Bytes operand) {
    const bool wants_equal = is_word(option, "IFEQ") || is_word(option, "IFDEQ");
    if (!wants_equal && !is_word(option, "IFNE") && !is_word(option, "IFDNE")) return std::nullopt;
    return StringCondition{wants_equal, option.size() == Bytes("IFDEQ").size(), operand};
}

bool StringCondition::holds_for(std::optional<Bytes> string) const {
    if (!string) return !wants_equal;
    if (!is_on_digest) return (*string == operand) == wants_equal;
    if (operand.size() != kDigestSize)
        throw bad_argument("must be exactly 16 hexadecimal characters");
    return (digest_of(*string) == format::ascii_lower(operand)) == wants_equal;
}

std::span<const Command> string_condition_commands() { return kStringConditionCommands; }

}  // namespace larder::engine
