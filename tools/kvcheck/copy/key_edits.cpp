#include "tools/kvcheck/copy/key_edits.h"

#include "engine/types/list.h"
#include "format/base/text.h"

namespace larder::tools {
namespace {

using Edit = std::vector<std::string>;

constexpr auto kRepeatable = std::to_array<Bytes>({
    "APPEND",  "SETRANGE", "SETBIT",         "PERSIST",         "PEXPIREAT",
    "LINSERT", "LPOP",     "LPUSH",          "LPUSHX",          "LREM",
    "LSET",    "LTRIM",    "RPOP",           "RPUSH",           "RPUSHX",
    "SADD",    "SREM",     "HDEL",           "HINCRBY",         "HMSET",
    "HSET",    "HSETNX",   "ZADD",           "ZINCRBY",         "ZPOPMAX",
    "ZPOPMIN", "ZREM",     "ZREMRANGEBYLEX", "ZREMRANGEBYRANK", "ZREMRANGEBYSCORE",
    "XACK",    "XDEL",     "XGROUP",         "XSETID",
});

bool is_repeatable(Words command) {
    const Bytes name = command[0];
    // With options, these two need what only some servers have.
    if (name == "XADD") return format::is_digit(command[2].front());
    if (name == "XTRIM") return command.size() == 4;
    return std::ranges::find(kRepeatable, name) != kRepeatable.end();
}

// LMOVE source destination LEFT|RIGHT LEFT|RIGHT
Edit half_of_list_move(Words command, std::size_t position, const engine::Entry* after) {
    const std::string key(command[1 + position]);
    const bool is_left = format::is_word(command[3 + position], "LEFT");
    if (position == 0) return {is_left ? "LPOP" : "RPOP", key};
    const auto& list = after->as<engine::List>();
    return {is_left ? "LPUSH" : "RPUSH", key,
            std::string(list.at(is_left ? 0 : list.size() - 1).view())};
}

// XDELIVER key group last-id entries-read consumer seen-at active-at [id time count]...
Edits delivery(Words command) {
    const Edit words(command.begin(), command.end());
    const std::string& key = words[1];
    const std::string& group = words[2];
    const std::string& consumer = words[5];
    Edits edits = {{"XGROUP", "CREATECONSUMER", key, group, consumer}};
    for (std::size_t i = 8; i + 2 < words.size(); i += 3) {
        edits.push_back({"XCLAIM", key, group, consumer, "0", words[i], "TIME", words[i + 1],
                         "RETRYCOUNT", words[i + 2], "FORCE", "JUSTID"});
    }
    edits.push_back({"XGROUP", "SETID", key, group, words[3], "ENTRIESREAD",
                     words[4].empty() ? "-1" : words[4]});
    return edits;
}

}  // namespace

std::optional<Edits> edits_of(Words command, std::size_t position, const engine::Entry* after) {
    const Bytes name = command[0];
    if (is_repeatable(command)) return Edits{Edit(command.begin(), command.end())};
    if (name == "XDELIVER") return delivery(command);
    if (name == "LMOVE") return Edits{half_of_list_move(command, position, after)};
    if (name == "SMOVE" && command[1] != command[2])
        return Edits{{position == 0 ? "SREM" : "SADD", std::string(command[1 + position]),
                      std::string(command[3])}};
    return std::nullopt;
}

}  // namespace larder::tools
