#include "tools/filters/text_pattern.h"

#include <fmt/core.h>
#include <re2/re2.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>

#include "format/base/text.h"
#include "tools/common/program.h"
#include "tools/files/scratch_view.h"

namespace larder::tools {
namespace {

bool has_high_byte_escape(Bytes pattern) {
    for (std::size_t at = pattern.find('\\'); at != Bytes::npos; at = pattern.find('\\', at + 2)) {
        const Bytes escape = pattern.substr(at + 1, 2);
        if (escape.starts_with('x') && escape.find_first_of("89abcdefABCDEF") == 1) return true;
    }
    return false;
}

// Byte by byte, a class of characters beyond ASCII would match the wrong things.
bool means_the_same_in_bytes(Bytes regex) {
    const bool is_ascii = std::ranges::none_of(regex, [](char c) { return (c & 0x80) != 0; });
    const auto has = [&](Bytes part) { return regex.find(part) != Bytes::npos; };
    return (is_ascii || !has("[")) && !has("\\p") && !has("\\P") && !has("\\x{");
}

constexpr Bytes kSpecialCharacters = "\\.+*?()|[]{}^$";
constexpr std::size_t kLongestShortText = 1024;
constexpr char kCaseBit = 0x20;

// Text that every match starts with, or as much of it as is plain to see.
Bytes required_start(Bytes regex) {
    if (regex.find('|') != Bytes::npos) return {};
    if (regex.starts_with('^')) regex.remove_prefix(1);
    std::size_t end = std::min(regex.size(), regex.find_first_of(kSpecialCharacters));
    const bool may_lack_last = end < regex.size() && regex.find_first_of(".[$", end) != end;
    if (may_lack_last && end > 0) {
        --end;
        // A character may have several bytes.
        while (end > 0 && (regex[end] & 0xC0) == 0x80) --end;
    }
    return regex.substr(0, end);
}

// Whether `text` has `folded` once each byte's case bit is set. It tries the first and the last
// byte in 16 places at a time. memmem() and RE2 take longer to start than this takes on a short
// text.
bool contains_folded(Bytes text, Bytes folded) {
    using Block = char __attribute__((vector_size(16)));
    const std::size_t last = folded.size() - 1;
    const std::size_t places = text.size() - last;
    const auto is_in = [&](std::size_t at, std::size_t end) {
        const auto is_alike = [](char wanted, char found) { return wanted == (found | kCaseBit); };
        for (; at < end; ++at) {
            if (is_alike(folded[last], text[at + last]) &&
                std::equal(folded.begin(), folded.end(), &text[at], is_alike))
                return true;
        }
        return false;
    };
    if (places < sizeof(Block)) return is_in(0, places);
    for (std::size_t next = 0; next < places; next += sizeof(Block)) {
        const std::size_t at = std::min(next, places - sizeof(Block));
        const auto hits = std::bit_cast<std::array<std::uint64_t, 2>>(
            ((format::load<Block>(&text[at]) | kCaseBit) == folded.front()) &
            ((format::load<Block>(&text[at + last]) | kCaseBit) == folded.back()));
        if ((hits[0] | hits[1]) != 0 && is_in(at, at + sizeof(Block))) return true;
    }
    return false;
}

}  // namespace

TextPattern::TextPattern(const std::string& pattern, Options options) : literal_(pattern) {
    constexpr std::size_t kLongestCharacter = 4;
    const bool is_literal =
        options.is_literal || pattern.find_first_of(kSpecialCharacters) == Bytes::npos;
    if (is_literal || pattern.find_first_of("+*{") == Bytes::npos)
        longest_match_ = kLongestCharacter * pattern.size();
    for (const char c : is_literal ? Bytes(pattern) : required_start(pattern)) {
        if (options.ignores_case && (c & 0x80) != 0) break;
        folded_start_ += static_cast<char>(c | kCaseBit);
    }
    if (is_literal && !options.ignores_case) return;

    const bool counts_bytes = format::find_invalid_utf8(pattern) != Bytes::npos ||
                              (!is_literal && has_high_byte_escape(pattern));
    RE2::Options settings(counts_bytes ? RE2::Latin1 : RE2::DefaultOptions);
    settings.set_log_errors(false);
    settings.set_never_capture(true);
    settings.set_literal(is_literal);
    settings.set_case_sensitive(!options.ignores_case);
    regex_ = std::make_shared<const RE2>(pattern, settings);
    if (!regex_->ok()) {
        throw UsageError(fmt::format("{} is not a regular expression in RE2's syntax ({})",
                                     format::quoted_briefly(pattern), regex_->error()));
    }
    if (is_literal || counts_bytes || !means_the_same_in_bytes(pattern)) return;
    settings.set_encoding(RE2::Options::EncodingLatin1);
    regex_for_binary_ = std::make_shared<const RE2>(pattern, settings);
}

std::optional<TextPattern::Match> TextPattern::search(Bytes text) const {
    if (text.size() <= kLongestShortText && !folded_start_.empty() &&
        !contains_folded(text, folded_start_))
        return std::nullopt;
    if (text.size() <= kSliceSize || !longest_match_) return find_between(text, 0, text.size());
    for (std::size_t start = 0; start < text.size(); start += kSliceSize) {
        const std::size_t end = std::min(text.size(), start + kSliceSize + *longest_match_);
        const std::optional<Match> match = find_between(text, start, end);
        release_pages(text);
        // One that starts in the overlap may go on past it.
        if (match && (match->offset < start + kSliceSize || end == text.size())) return match;
    }
    return std::nullopt;
}

std::optional<TextPattern::Match> TextPattern::find_between(Bytes text, std::size_t start,
                                                            std::size_t end) const {
    if (!regex_) {
        if (literal_.empty()) return Match{start, 0};
        const void* found = ::memmem(&text[start], end - start, literal_.data(), literal_.size());
        if (found == nullptr) return std::nullopt;
        return Match{static_cast<std::size_t>(static_cast<const char*>(found) - text.data()),
                     literal_.size()};
    }
    re2::StringPiece found;
    const auto matches = [&](const RE2& regex) {
        return regex.Match({text.data(), text.size()}, start, end, RE2::UNANCHORED, &found, 1);
    };
    const auto is_binary = [&] {
        return format::find_invalid_utf8(text.substr(start, end - start)) != Bytes::npos;
    };
    if (!matches(*regex_) && !(regex_for_binary_ && is_binary() && matches(*regex_for_binary_)))
        return std::nullopt;
    return Match{static_cast<std::size_t>(found.data() - text.data()), found.size()};
}

}  // namespace larder::tools
