#include "tools/filters/text_pattern.h"

#include <fmt/core.h>
#include <re2/re2.h>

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

// memmem() takes linear time, but first builds a table, which costs more than searching a short
// string does. So this looks for the first and the last byte at once, 16 places at a time.
std::size_t find_literal(Bytes text, Bytes literal) {
    using Block = char __attribute__((vector_size(16)));
    constexpr std::size_t kLongestShortText = 1024;
    if (text.size() < literal.size()) return Bytes::npos;
    if (literal.empty()) return 0;
    if (text.size() > kLongestShortText) {
        const void* found = ::memmem(text.data(), text.size(), literal.data(), literal.size());
        return found == nullptr
                   ? Bytes::npos
                   : static_cast<std::size_t>(static_cast<const char*>(found) - text.data());
    }
    const std::size_t last = literal.size() - 1;
    std::size_t at = 0;
    for (; at + last + sizeof(Block) <= text.size(); at += sizeof(Block)) {
        const auto hits = std::bit_cast<std::array<std::uint64_t, 2>>(
            (format::load<Block>(&text[at]) == literal.front()) &
            (format::load<Block>(&text[at + last]) == literal.back()));
        if ((hits[0] | hits[1]) == 0) continue;
        const std::size_t found = text.substr(at, last + sizeof(Block)).find(literal);
        if (found != Bytes::npos) return at + found;
    }
    return text.find(literal, at);
}

}  // namespace

TextPattern::TextPattern(const std::string& pattern, Options options) : literal_(pattern) {
    constexpr std::size_t kLongestCharacter = 4;
    const bool is_literal =
        options.is_literal || pattern.find_first_of("\\.+*?()|[]{}^$") == Bytes::npos;
    if (is_literal || pattern.find_first_of("+*{") == Bytes::npos)
        longest_match_ = kLongestCharacter * pattern.size();
    if (is_literal && !options.ignores_case) return;

    const bool counts_bytes = format::find_invalid_utf8(pattern) != Bytes::npos ||
                              (!is_literal && has_high_byte_escape(pattern));
    RE2::Options settings(counts_bytes ? RE2::Latin1 : RE2::DefaultOptions);
    settings.set_log_errors(false);
    settings.set_never_capture(true);
    settings.set_literal(is_literal);
    settings.set_case_sensitive(!options.ignores_case);
    regex_ = std::make_shared<const RE2>(pattern, settings);
    if (regex_->ok()) return;
    throw UsageError(fmt::format("{} is not a regular expression in RE2's syntax ({})",
                                 format::quoted_briefly(pattern), regex_->error()));
}

std::optional<TextPattern::Match> TextPattern::find(Bytes text) const {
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
        const std::size_t found = find_literal(text.substr(start, end - start), literal_);
        if (found == Bytes::npos) return std::nullopt;
        return Match{start + found, literal_.size()};
    }
    re2::StringPiece found;
    if (!regex_->Match({text.data(), text.size()}, start, end, RE2::UNANCHORED, &found, 1))
        return std::nullopt;
    return Match{static_cast<std::size_t>(found.data() - text.data()), found.size()};
}

}  // namespace larder::tools
