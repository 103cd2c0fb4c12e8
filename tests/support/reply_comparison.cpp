#include "tests/support/reply_comparison.h"

#include <fmt/format.h>

#include "format/base/number.h"
#include "format/base/text.h"

namespace larder::test {
namespace {

using format::is_word;

// Larder has no score of -0.
std::string show_without_minus_zero(const Reply& reply) {
    std::string text = show(reply);
    for (size_t at = 0; (at = text.find("\"-0\"", at)) != std::string::npos;) text.erase(at + 1, 1);
    return text;
}

// Leaves of each time, and each span since one, only whether it is a moment, days, or decades.
void blur_times(Reply& reply) {
    const auto blur = [](Reply& time) {
        if (time.integer > 0)
            time.integer = time.integer < 100'000'000 ? 0 : time.integer < 10'000'000'000 ? 1 : 2;
    };
    std::vector<Reply>& parts = reply.elements;
    const bool is_delivery = parts.size() >= 3 && parts.size() <= 4 &&
                             parts[0].string.find('-') != std::string::npos &&
                             parts.back().type == Reply::Type::integer;
    if (is_delivery) blur(parts[parts.size() - 2]);
    for (size_t i = 0; i < parts.size(); ++i) {
        blur_times(parts[i]);
        if (i == 0) continue;
        if (has_any({parts[i - 1].string}, {"IDLE", "INACTIVE", "SEEN-TIME", "ACTIVE-TIME"}))
            blur(parts[i]);
        if (parts[i - 1].string.starts_with("radix-tree")) parts[i].integer = 0;
    }
}

bool is_beyond_any_redis(const Argv& words) {
    if (sets_relative_time(words)) return has_any(words, {"1", "16", "9223372036854775807"});
    if (is_word(words[0], "RESTORE") && words.size() > 2 && !has_any(words, {"ABSTTL"}))
        return words[2] != "0" && words[2][0] != '-';
    // With a wrong password and a wrong option after it, each names a different one.
    if (is_word(words[0], "HELLO") && has_any(words, {"AUTH"}) && words.size() == 6) return true;
    // Redis 7.0 overflows on this, and saturates at the wrong end.
    if (has_any(words, {"SAT"}))
        return has_any(words, {"SET"}) && has_any(words, {"-9223372036854775808"});
    if (has_any(words, {"IDLETIME"})) return !has_any(words, {"MISSING"});
    if (is_word(words[0], "CLIENT") && has_any(words, {"LIST", "KILL"}))
        return words.size() > (is_word(words[1], "LIST") ? 2 : 4);
    if (!is_word(words[0], "COMMAND") || words.size() < 2) return false;
    // Redis takes a key that is named "store" for the option.
    if (std::ranges::count_if(words, [](Bytes word) { return is_word(word, "STORE"); }) > 1)
        return true;
    // Redis reads a count of keys here with atoi().
    if (is_word(words[1], "GETKEYS"))
        return has_any(words,
                       {"1 ", "1.5", "1E999", "9223372036854775807", "99999999999999999999"});
    // The whole of Redis's documentation nests too deep for hiredis.
    return is_word(words[1], "LIST") ? words.size() > 2
                                     : is_word(words[1], "DOCS") && words.size() == 2;
}

bool is_beyond_redis_7(const Argv& words) {
    if (has_any(words, {"AGGREGATE"})) return has_any(words, {"COUNT"});
    return has_any({words[0]}, {"ZRANK", "ZREVRANK"}) && words.size() == 4;
}

bool is_beyond_redis_8(const Argv& words) {
    if (format::ascii_lower(words[0]).ends_with("scan"))
        return std::ranges::any_of(
            words, [](const std::string& word) { return word.empty() || word[0] == '-'; });
    // Larder also takes Valkey's conditions.
    if (has_any(words, {"FIELDS", "HSETEX"}) && has_any(words, {"NX", "XX"}))
        return is_word(words[0], "HSETEX") ||
               (has_any(words, {"XX"}) && has_any(words, {"GT", "LT"}));
    // It overflows, and sets the last item.
    if (is_word(words[0], "LSET"))
        return has_any(words, {"9223372036854775807", "-9223372036854775808"});
    // It reads a name only up to a zero byte.
    if (has_any(words, {"SETNAME"}))
        return std::ranges::any_of(
            words, [](const std::string& word) { return word.find('\0') != std::string::npos; });
    // It finds the keys of a command that is wrong in other ways.
    if (has_any(words, {"GETKEYS"}))
        return words.size() == 3 || (has_any(words, {"XREADGROUP"}) && !has_any(words, {"GROUP"}));
    // Where a HyperLogLog has been written over, each notices at a different moment.
    if (words.size() > 1 && words[1].starts_with("p:") &&
        has_any({words[0]}, {"APPEND", "SETRANGE", "SETBIT", "BITFIELD"}))
        return true;
    // It answers twice.
    if (has_any(words, {"IFDEQ", "IFDNE"}) && has_any(words, {"GET"}))
        return std::ranges::none_of(words,
                                    [](const std::string& word) { return word.size() == 16; });
    if (has_any({words[0]}, {"XCLAIM", "XAUTOCLAIM", "XPENDING"}) ||
        has_any(words, {"CLAIM", "IDMP-DURATION"})) {
        if (has_any(words, {"16"})) return true;
    }
    return false;
}

}  // namespace

bool has_any(const Argv& words, std::initializer_list<Bytes> wanted) {
    return std::ranges::any_of(words, [&](const std::string& word) {
        return std::ranges::any_of(wanted, [&](Bytes one) { return is_word(word, one); });
    });
}

bool sets_relative_time(const Argv& words) {
    return has_any(words,
                   {"EX", "PX", "EXPIRE", "PEXPIRE", "SETEX", "PSETEX", "HEXPIRE", "HPEXPIRE"});
}

bool is_beyond_comparison(const Argv& words, harness::Release release) {
    return is_beyond_any_redis(words) ||
           (release == harness::Release::redis_7_0 ? is_beyond_redis_7(words)
                                                   : is_beyond_redis_8(words));
}

bool has_grown_stricter(const Argv& words) {
    return has_any({words[0]}, {"SORT", "SORT_RO", "BITCOUNT", "BITPOS", "LREM"});
}

bool is_stricter_refusal(const Reply& reply) {
    return is_error(reply) &&
           (reply.string == "ERR syntax error" || reply.string.starts_with("ERR value is") ||
            reply.string.starts_with("ERR One or more scores"));
}

Argv sorted_groups(const std::vector<Reply>& elements, size_t group_size) {
    Argv groups;
    for (size_t i = 0; i < elements.size(); ++i) {
        if (i % group_size == 0) groups.emplace_back();
        groups.back() += show_without_minus_zero(elements[i]);
    }
    std::ranges::sort(groups);
    return groups;
}

void respell_scores(Reply& reply) {
    std::ranges::for_each(reply.elements, respell_scores);
    if (reply.type != Reply::Type::string ||
        (reply.string.size() < 16 && reply.string.find_first_of(".e") == std::string::npos))
        return;
    if (const auto score = format::parse_score(reply.string))
        reply.string = format::Item::as_redis_prints(*score).view();
}

std::string essence(const Argv& words, Match match, Reply reply) {
    if (format::ascii_lower(words[0]).find('z') < 2) respell_scores(reply);
    if (match == Match::timed || is_word(words[0], "XREADGROUP")) blur_times(reply);
    if (match == Match::layout && !is_error(reply)) reply.elements.resize(6);
    if (match == Match::started &&
        (reply.string.starts_with("Background") || reply.string.starts_with("ERR Background"))) {
        return "started or running";
    }
    // Redis 7.0 overflows on a huge timeout.
    if (reply.string == "ERR timeout is out of range") return "-ERR timeout is negative";
    if (is_error(reply)) return show(reply);
    if (match == Match::shape || match == Match::encoding)
        return fmt::format("type {}", static_cast<int>(reply.type));
    if (match != Match::unordered && match != Match::unordered_pairs)
        return show_without_minus_zero(reply);
    return fmt::format(
        "{}", fmt::join(sorted_groups(reply.elements, match == Match::unordered ? 1 : 2), " "));
}

}  // namespace larder::test
