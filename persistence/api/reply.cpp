#include "larder/reply.h"

#include <fmt/core.h>

#include <ostream>
#include <utility>

#include "format/base/number.h"
#include "format/base/text.h"
#include "larder/error.h"

namespace larder {
namespace {

using ReplyType = Reply::Type;

std::string describe_reply(const Reply& reply) {
    switch (reply.type) {
        case ReplyType::null: return "null";
        case ReplyType::integer: return "the integer " + reply.to_string();
        case ReplyType::number: return "the number " + reply.to_string();
        case ReplyType::string:
        case ReplyType::status: return "the string " + format::quoted_briefly(reply.string);
        case ReplyType::error: return "the error " + format::quoted_briefly(reply.string);
        case ReplyType::array: return "an array";
        case ReplyType::set: return "a set";
        case ReplyType::map: break;
    }
    return "a map";
}

void expect_reply(const Reply& reply, std::initializer_list<ReplyType> types, Bytes wanted) {
    if (std::ranges::find(types, reply.type) != types.end()) return;
    throw Error(ErrorCode::wrong_type,
                fmt::format("the reply is {}, not {}", describe_reply(reply), wanted));
}

void append_reply(std::string& out, const Reply& reply) {
    switch (reply.type) {
        case ReplyType::null: out += "nil"; return;
        case ReplyType::integer: out += format::Item(reply.integer).view(); return;
        case ReplyType::number: out += format::Item::shortest(reply.number).view(); return;
        case ReplyType::string: out += format::readable(reply.string); return;
        case ReplyType::status: out += format::printable(reply.string); return;
        case ReplyType::error: out += "(error) " + format::printable(reply.string); return;
        case ReplyType::array:
        case ReplyType::set:
        case ReplyType::map: break;
    }
    const bool is_map = reply.type == ReplyType::map;
    out += is_map ? '{' : '[';
    for (std::size_t i = 0; i < reply.elements.size(); ++i) {
        if (i > 0) out += is_map && i % 2 == 1 ? ": " : ", ";
        append_reply(out, reply.elements[i]);
    }
    out += is_map ? '}' : ']';
}

}  // namespace

std::int64_t Reply::as_integer() const {
    if (const auto parsed = type == Type::string ? format::parse_integer(string) : std::nullopt)
        return *parsed;
    expect_reply(*this, {Type::integer}, "an integer");
    return integer;
}

double Reply::as_number() const {
    if (const auto parsed = type == Type::string ? format::parse_score(string) : std::nullopt)
        return *parsed;
    expect_reply(*this, {Type::number, Type::integer}, "a number");
    return type == Type::number ? number : static_cast<double>(integer);
}

const std::string& Reply::as_string() const& {
    expect_reply(*this, {Type::string, Type::status}, "a string");
    return string;
}

const std::vector<Reply>& Reply::as_array() const& {
    expect_reply(*this, {Type::array, Type::set, Type::map}, "an array");
    return elements;
}

const Reply& Reply::at(std::size_t index) const& {
    if (index < as_array().size()) return elements[index];
    throw Error(ErrorCode::wrong_type, fmt::format("the reply has no element {}, as its size is {}",
                                                   index, elements.size()));
}

Reply Reply::at(std::size_t index) && {
    std::as_const(*this).at(index);
    return std::move(elements[index]);
}

std::string Reply::as_string() && {
    std::as_const(*this).as_string();
    return std::move(string);
}

std::vector<Reply> Reply::as_array() && {
    std::as_const(*this).as_array();
    return std::move(elements);
}

std::string Reply::to_string() const {
    std::string text;
    append_reply(text, *this);
    return text;
}

std::ostream& operator<<(std::ostream& out, PrintedReply printed) {
    return out << printed.reply_.to_string();
}

}  // namespace larder
