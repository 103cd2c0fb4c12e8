#include "tests/support/replies.h"

#include <fmt/format.h>

#include <algorithm>

#include "format/base/number.h"
#include "format/base/text.h"
#include "format/redis/resp/typed_line.h"

namespace larder::test {

using format::Item;

std::string show(const Reply& reply) {
    switch (reply.type) {
        case Reply::Type::null: return "nil";
        case Reply::Type::integer: return std::to_string(reply.integer);
        case Reply::Type::number: return format::quoted(Item::as_redis_prints(reply.number).view());
        case Reply::Type::string: return format::quoted(reply.string);
        case Reply::Type::status: return "+" + reply.string;
        case Reply::Type::error: return "-" + reply.string;
        default: break;
    }
    Argv elements;
    std::ranges::transform(reply.elements, std::back_inserter(elements), show);
    return fmt::format("[{}]", fmt::join(elements, ", "));
}

Reply ask(Database& db, const Argv& words) {
    try {
        return db.command(words);
    } catch (const Error& error) {
        return {.type = Reply::Type::error, .string = error.what()};
    }
}

std::string ask(Database& db, const std::string& line) {
    return show(ask(db, format::split_typed_line(line)));
}

}  // namespace larder::test
