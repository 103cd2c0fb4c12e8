#pragma once

#include <memory>
#include <optional>

#include "tools/common/output.h"
#include "tools/kvcheck/diff/element_diff.h"

namespace larder::tools {

// One side's key, apart from its name and contents.
struct KeyOutline {
    DbIndex db = 0;
    format::Type type = format::Type::string;
    std::optional<std::int64_t> expires_at_ms{};
    std::uint64_t elements = 0;
    std::uint64_t bytes = 0;
};

// Prints differences, as text or as JSON. A null side means that the thing is not there.
class ChangePrinter {
public:
    static std::unique_ptr<ChangePrinter> make(BufferedOutput& output, bool wants_json);

    virtual ~ChangePrinter() = default;

    // Call add() between these two for each element of a changed key whose type stayed.
    virtual void begin_key(Bytes key, const KeyOutline* from, const KeyOutline* to) = 0;
    virtual void add(format::Type type, const ElementChange& change) = 0;
    virtual void end_key() = 0;

    virtual void print_function(Bytes library, const std::string* from, const std::string* to) = 0;
    virtual void finish() {}
};

}  // namespace larder::tools
