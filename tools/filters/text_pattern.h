#pragma once

#include <memory>
#include <optional>
#include <string>

#include "format/base/bytes.h"

namespace re2 {
class RE2;
}

namespace larder::tools {

// What to look for in keys and values: a regular expression in RE2's syntax, or plain text.
//
// It counts in UTF-8 characters, unless it has a byte that is no character, or an escape from \x80
// up. Then it counts in bytes. A text that is not UTF-8 is tried both ways, so that "." can match
// any byte of it.
class TextPattern {
public:
    struct Options {
        bool is_literal = false;
        bool ignores_case = false;
    };

    struct Match {
        std::size_t offset;
        std::size_t size;
    };

    // Throws UsageError.
    TextPattern(const std::string& pattern, Options options);

    // The first match.
    std::optional<Match> find(Bytes text) const {
        return text.size() < folded_start_.size() ? std::nullopt : search(text);
    }

private:
    std::optional<Match> search(Bytes text) const;
    std::optional<Match> find_between(Bytes text, std::size_t start, std::size_t end) const;

    std::string literal_;
    std::shared_ptr<const re2::RE2> regex_;             // Null if `literal_` says it all.
    std::shared_ptr<const re2::RE2> regex_for_binary_;  // Null if it would find no more.
    std::string folded_start_;                          // For ruling most texts out quickly.
    std::optional<std::size_t> longest_match_;
};

}  // namespace larder::tools
