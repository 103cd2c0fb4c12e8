// What can be told of a command that only a module, or a script, knows the meaning of.
#pragma once

#include <vector>

#include "format/base/bytes.h"

namespace larder::tools {

struct ForeignCommand {
    enum class Kind : std::uint8_t {
        known_module,  // Its keys are known, and it leaves each with the module's own value, or
                       // none.
        script,        // It says which keys it uses.
        unknown,       // Its first argument is probably a key, and any other may be.
    };

    explicit ForeignCommand(Words words);

    Kind kind = Kind::unknown;
    std::vector<Bytes> keys;
    // If not empty, it may also change any key of this module type.
    Bytes type_changed_by_rules;
};

}  // namespace larder::tools
