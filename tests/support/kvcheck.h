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

inline std::vector<Json> json_lines(const std::string& text) {
    std::vector<Json> values;
    std::istringstream lines(text);
    for (std::string line; std::getline(lines, line);) values.push_back(Json::parse(line));
    return values;
}

}  // namespace larder::test
