#include "engine/commands/text_matcher.h"

#include <fmt/core.h>
#include <re2/re2.h>

#include "engine/execution/errors.h"
#include "format/base/text.h"

namespace larder::engine {
namespace {

// RE2 takes time in proportion to the text, and bounds its own memory.
std::shared_ptr<const RE2> compile_regex(Bytes pattern, bool ignores_case) {
    if (pattern.empty()) throw bad_argument("regular expression is empty");
    RE2::Options options(RE2::Latin1);
    options.set_log_errors(false);
    options.set_never_capture(true);
    options.set_dot_nl(true);
    options.set_case_sensitive(!ignores_case);
    auto regex = std::make_shared<const RE2>(std::string(pattern), options);
    if (regex->ok()) return regex;
    const Bytes fault = regex->error_arg();
    if (regex->error_code() == RE2::ErrorBadEscape && fault.size() > 1 &&
        format::is_digit(fault[1]))
        throw bad_argument("regular expression backreferences are not supported");
    throw bad_argument(fmt::format("invalid regular expression: {}", echo(regex->error())));
}

}  // namespace

TextMatcher::TextMatcher(Kind kind, Bytes pattern, bool ignores_case)
    : kind_(kind),
      ignores_case_(ignores_case),
      pattern_(ignores_case ? format::ascii_lower(pattern) : pattern),
      regex_(kind == Kind::regex ? compile_regex(pattern, ignores_case) : nullptr) {}

bool TextMatcher::matches(Bytes text) {
    if (regex_) return RE2::PartialMatch({text.data(), text.size()}, *regex_);
    const std::string lowered = ignores_case_ ? format::ascii_lower(text) : "";
    if (ignores_case_) text = lowered;
    const Bytes wanted = pattern_.pattern();
    // As in Redis, not even a star matches an empty item.
    if (kind_ == Kind::glob) return text.empty() ? wanted.empty() : pattern_.matches(text);
    if (kind_ == Kind::whole) return text == wanted;
    // Unlike find(), this takes linear time whatever the two hold.
    return wanted.empty() || (!text.empty() && memmem(text.data(), text.size(), wanted.data(),
                                                      wanted.size()) != nullptr);
}

}  // namespace larder::engine
