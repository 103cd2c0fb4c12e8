#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace larder {

// A command's answer. It owns its bytes. `type` says which of the other members holds the value.
// Later releases may add types and members.
struct Reply {
    enum class Type {
        null,     // No such key or element.
        integer,  // `integer`
        number,   // `number`: a score.
        string,   // `string`: arbitrary bytes.
        status,   // `string`: a word such as OK.
        error,    // `string`: Redis's error text. Only inside EXEC's array; other failures throw.
        array,    // `elements`
        set,      // `elements`, in no particular order.
        map,      // `elements`: field, value, field, value.
    };

    Type type = Type::null;
    std::int64_t integer = 0;
    double number = 0;
    std::string string;
    std::vector<Reply> elements;
};

}  // namespace larder
