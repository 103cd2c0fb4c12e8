#pragma once

#include <string>

#include "format/base/random.h"

namespace larder::test {

// Random Lua that uses no commands, and does the same wherever it runs. Some of it fails on
// purpose.
class ScriptGenerator {
public:
    explicit ScriptGenerator(uint64_t seed) : random_(seed) {}

    // An expression that works one of the libraries.
    std::string expression();

    std::string pattern();
    std::string text();

private:
    std::string value(int depth);
    std::string table(int depth);
    std::string number();
    std::string packing();
    std::string damaged(const std::string& expression);
    std::string one_of(std::initializer_list<const char*> choices);
    std::string some_of(size_t most, std::initializer_list<const char*> choices);

    Random random_;
};

}  // namespace larder::test
