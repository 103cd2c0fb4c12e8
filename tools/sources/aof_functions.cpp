#include "tools/sources/aof_functions.h"

#include "format/base/text.h"
#include "format/keys/uniqueness_checker.h"
#include "format/redis/rdb/dump_payload.h"
#include "format/redis/rdb/rdb_reader.h"

namespace larder::tools {
namespace {

// What FUNCTION DUMP gives is an RDB's records for them, with a payload's footer.
std::optional<std::map<std::string, std::string>> libraries_in(Bytes payload) {
    if (!format::has_sound_footer(payload)) return std::nullopt;
    const Bytes records = format::without_footer(payload);
    format::RdbReader::State state;
    state.summary.version = format::version_of_payload(payload);
    format::UniquenessChecker keys(nullptr, 0);
    format::Input input(records);
    try {
        format::RdbReader reader(input, keys, state);
        while (input.offset() < records.size()) {
            if (reader.read_record() != format::RdbReader::Record::other) return std::nullopt;
        }
    } catch (const format::FormatError&) {
        return std::nullopt;
    }
    return state.summary.functions;
}

}  // namespace

bool apply_function_command(Words words, std::map<std::string, std::string>& libraries) {
    const auto is = [&](Bytes subcommand, std::size_t fewest_words) {
        return words.size() >= fewest_words && format::is_word(words[1], subcommand);
    };
    if (is("FLUSH", 2)) {
        libraries.clear();
    } else if (is("DELETE", 3)) {
        libraries.erase(std::string(words[2]));
    } else if (const auto name =
                   is("LOAD", 3) ? format::library_name(words.back()) : std::nullopt) {
        libraries[std::string(*name)] = words.back();
    } else if (auto restored = is("RESTORE", 3) ? libraries_in(words[2]) : std::nullopt) {
        if (!format::is_word(words.back(), "FLUSH")) restored->merge(libraries);
        libraries = std::move(*restored);
    } else {
        return false;
    }
    return true;
}

}  // namespace larder::tools
