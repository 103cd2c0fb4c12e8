// The values of the programs' options, and what a cluster's node says.
#include <re2/re2.h>

#include "format/base/text.h"
#include "tests/fuzz/targets.h"
#include "tools/common/times.h"
#include "tools/common/typed_text.h"
#include "tools/kvcheck/copy/address.h"
#include "tools/sources/merge.h"

namespace larder::fuzz {
namespace {

template <typename Parse>
void take_or_refuse(Parse parse) {
    try {
        parse();
    } catch (const tools::UsageError&) {
        // Most are refused.
    }
}

}  // namespace

void typed_values(Bytes input) {
    const std::string text(input);
    take_or_refuse([&] {
        constexpr std::int64_t kYear9999 = 253'370'764'800'000;
        const std::int64_t time = tools::parse_time(text, 1797730200250).unix_ms;
        if (time < kYear9999)
            require(tools::parse_time(tools::format_time(time), 0).unix_ms == time,
                    "an echoed time reads back");
    });
    take_or_refuse([&] {
        const std::uint64_t size = tools::parse_size(text);
        require(tools::parse_size(std::to_string(size)) == size, "an echoed size reads back");
    });
    take_or_refuse(
        [&] { require(!tools::ServerUrl::parse(text).address.host.empty(), "a URL has a host"); });
    take_or_refuse([&] { tools::parse_slots(text); });
    take_or_refuse([&] {
        tools::DbMap map;
        map.add(text);
        require(map.rank_of(0) < map.rank_count(), "every database is read");
    });
    if (const auto redirection = tools::Redirection::parse(input, "host"))
        require(redirection->to.port != 0, "a node has a port");
}

// The first line is the pattern. The quick ways to rule a text out must never be wrong.
void patterns(Bytes input) {
    const std::string pattern(input.substr(0, std::min<std::size_t>(input.find('\n'), 24)));
    const std::string text(input.substr(pattern.size()));
    if (format::find_invalid_utf8(pattern) != Bytes::npos || pattern.find("\\x") != Bytes::npos)
        return;
    // To RE2, the long s and the Kelvin sign are cases of s and k.
    if (text.find("ſ") != Bytes::npos || text.find("\u212A") != Bytes::npos) return;
    for (const bool ignores_case : {false, true}) {
        take_or_refuse([&] {
            const tools::TextPattern ours(pattern, {.ignores_case = ignores_case});
            RE2::Options options;
            options.set_case_sensitive(!ignores_case);
            const bool is_found = ours.find(text).has_value();
            const bool may_find_more = format::find_invalid_utf8(text) != Bytes::npos;
            require(RE2::PartialMatch(text, RE2(pattern, options)) ? is_found
                                                                   : !is_found || may_find_more,
                    "it finds what RE2 does");
        });
    }
}

}  // namespace larder::fuzz
