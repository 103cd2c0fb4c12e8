#include "scripting/redis/script_flags.h"

#include <fmt/core.h>

#include <algorithm>
#include <optional>

#include "engine/execution/errors.h"
#include "format/base/text.h"
#include "format/redis/rdb/rdb_reader.h"
#include "format/redis/resp/typed_line.h"

namespace larder::scripting {
namespace {

using engine::bad_argument;
using engine::echo;

std::vector<std::string> words_of_first_line(Bytes source, Bytes complaint) {
    const std::size_t end = source.find('\n');
    try {
        if (end != Bytes::npos) return format::split_typed_line(source.substr(0, end));
    } catch (const format::Malformed&) {
        // Its quotes do not match.
    }
    throw engine::unreadable_script(complaint, source);
}

}  // namespace

bool ScriptFlags::add(Bytes name) {
    const auto* found = std::ranges::find(kNames, name);
    if (found != kNames.end()) set_.set(static_cast<std::size_t>(found - kNames.begin()));
    return found != kNames.end();
}

std::vector<Bytes> ScriptFlags::names() const {
    std::vector<Bytes> names;
    for (std::size_t i = 0; i < kNames.size(); ++i) {
        if (set_[i]) names.push_back(kNames[i]);
    }
    return names;
}

ScriptFlags flags_of_script(Bytes source) {
    if (!source.starts_with("#!")) return ScriptFlags::undeclared();
    const std::vector<std::string> words = words_of_first_line(source, "Invalid script shebang");
    if (words[0] != "#!lua")
        throw bad_argument(fmt::format("Unexpected engine in script shebang: {}", echo(words[0])));
    ScriptFlags flags;
    for (Bytes rest : std::span(words).subspan(1)) {
        if (!rest.starts_with("flags="))
            throw bad_argument(fmt::format("Unknown lua shebang option: {}", echo(rest)));
        for (rest.remove_prefix(Bytes("flags=").size()); !rest.empty();) {
            const Bytes name = rest.substr(0, rest.find(','));
            if (!flags.add(name))
                throw bad_argument(
                    fmt::format("Unexpected flag in script shebang: {}", echo(name)));
            rest.remove_prefix(std::min(rest.size(), name.size() + 1));
        }
    }
    return flags;
}

void check_library_line(Bytes code) {
    const std::vector<std::string> words = words_of_first_line(code, "Invalid library metadata");
    if (words.empty() || !words[0].starts_with("#!"))
        throw bad_argument("Missing library metadata");
    std::optional<Bytes> name;
    for (const Bytes word : std::span(words).subspan(1)) {
        if (!format::is_word(word.substr(0, 5), "NAME="))
            throw bad_argument(fmt::format("Invalid metadata value given: {}", echo(word)));
        if (std::exchange(name, word.substr(5)))
            throw bad_argument("Invalid metadata value, name argument was given multiple times");
    }
    check_name(name.value_or(""));
    // It is stored under the name that the readers of files find, and those know no escapes.
    if (name != format::library_name(code)) throw bad_argument("Invalid library metadata");
    const Bytes engine = Bytes(words[0]).substr(2);
    if (!format::is_word(engine, "LUA"))
        throw bad_argument(fmt::format("Engine '{}' not found", echo(engine)));
}

Bytes lua_in(Bytes source) {
    return source.starts_with("#!") ? source.substr(source.find('\n')) : source;
}

void check_name(Bytes name) {
    const auto is_allowed = [](char c) {
        const char upper = format::ascii_upper(c);
        return (upper >= 'A' && upper <= 'Z') || format::is_digit(c) || c == '_';
    };
    if (!name.empty() && std::ranges::all_of(name, is_allowed)) return;
    throw bad_argument(
        "Library names can only contain letters, numbers, or underscores(_) and must be at least "
        "one character long");
}

}  // namespace larder::scripting
