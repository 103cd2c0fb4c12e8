#pragma once

#include <nlohmann/json.hpp>
#include <sstream>

#include "tests/support/stores.h"

namespace larder::test {

using harness::Outcome;
using Json = nlohmann::json;

inline Outcome kvcheck(Argv arguments, std::string_view input = {}) {
    arguments.insert(arguments.begin(), harness::program("kvcheck"));
    return harness::run(arguments, input);
}

// Runs a line of bash in `directory`, with the project's programs on the path.
inline Outcome shell(const Path& directory, const std::string& script) {
    return harness::run({"bash", "-euo", "pipefail", "-c", R"(cd "$0"; PATH="$1:$PATH"; )" + script,
                         directory, Path(harness::program("kvcheck")).parent_path()});
}

inline std::vector<Json> json_lines(const std::string& text) {
    std::vector<Json> values;
    std::istringstream lines(text);
    for (std::string line; std::getline(lines, line);) values.push_back(Json::parse(line));
    return values;
}

// What dump prints, by "db/key", without the encodings, and with unordered values sorted.
inline std::map<std::string, Json> keys_in(const std::string& dump) {
    std::map<std::string, Json> keys;
    for (Json& line : json_lines(dump)) {
        Json& value = line["value"];
        if (value.is_array() && line["type"] != "list") std::sort(value.begin(), value.end());
        const std::string name =
            line["key"].is_string() ? line["key"].get<std::string>() : line["key"].dump();
        keys[line["db"].dump() + "/" + name] = {line["type"], line["expires_at_ms"], value};
    }
    return keys;
}

inline std::map<std::string, Json> dump_of(const Path& path) {
    return keys_in(kvcheck({"dump", path}).output);
}

inline Argv names_of(const std::map<std::string, Json>& keys) {
    Argv names;
    for (const auto& [name, key] : keys) names.push_back(name);
    return names;
}

}  // namespace larder::test
