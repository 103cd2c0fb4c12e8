#pragma once

#include <cstddef>
#include <cstdint>
#include <iosfwd>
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

    bool is_null() const { return type == Type::null; }

    // Each throws ErrorCode::wrong_type if the reply holds something else, or is null.
    std::int64_t as_integer() const;              // A string that is one too, as a counter is.
    double as_number() const;                     // An integer too, or a string that is a number.
    const std::string& as_string() const&;        // A status too.
    const std::vector<Reply>& as_array() const&;  // A set or a map too.
    const Reply& at(std::size_t index) const&;    // One of its elements.
    // These take the value from a temporary, so that a loop over command().at(1).as_array() is
    // safe.
    std::string as_string() &&;
    std::vector<Reply> as_array() &&;
    Reply at(std::size_t index) &&;

    // On one line, for people: nil, 3, "bytes", OK, ["a", "b"] or {"field": "value"}.
    std::string to_string() const;
};

// Lets `std::cout << reply` print it. Going through a conversion leaves a program's own operator<<
// for a Reply the better match.
class PrintedReply {
public:
    PrintedReply(const Reply& reply) : reply_(reply) {}  // NOLINT(google-explicit-constructor)

private:
    friend std::ostream& operator<<(std::ostream& out, PrintedReply printed);

    const Reply& reply_;
};

std::ostream& operator<<(std::ostream& out, PrintedReply printed);

}  // namespace larder
