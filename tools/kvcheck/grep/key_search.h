#pragma once

#include <cstdint>
#include <optional>

#include "format/keys/key_stream.h"
#include "tools/filters/text_pattern.h"

namespace larder::tools {

// The first match in one of a key's strings.
struct Hit {
    enum class Part : std::uint8_t { name, field, value, member };

    Part part;
    Bytes text;
    TextPattern::Match match{};

    // Which of the key's elements has it.
    std::optional<Bytes> field{};
    std::optional<std::uint64_t> index{};
    std::optional<Bytes> id{};
};

// Searches a piece's name, if it is the first, and then its fields, values and members.
void search(const format::Piece& piece, const TextPattern& pattern,
            FunctionRef<void(const Hit&)> on_hit);

}  // namespace larder::tools
