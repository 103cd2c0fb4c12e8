#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>

#include "format/base/bytes.h"
#include "larder/error.h"

namespace larder::engine {

// Thrown when a reply passes kMaxReplySize, or the memory at hand. It is not an Error, since the
// reply is half written: the whole commit is undone, and whoever began the reply discards it.
struct ReplyTooLarge : std::exception {};

// Where a command writes its answer. A container is announced with its size, and its elements
// follow. Bytes are valid only during the call.
class ReplySink {
public:
    virtual ~ReplySink() = default;

    virtual void null() = 0;
    // Null where an array could have been. Only RESP2 tells the two apart.
    virtual void null_array() { null(); }
    virtual void integer(std::int64_t value) = 0;
    virtual void number(double value) = 0;
    virtual void bulk(Bytes value) = 0;
    virtual void status(Bytes word) = 0;
    virtual void error(const Error& error) = 0;

    virtual void array(std::size_t size) = 0;
    virtual void set(std::size_t size) { array(size); }
    virtual void map(std::size_t pair_count) { array(pair_count * 2); }

    // Members with their scores or values: flat in RESP2, and nested in RESP3. Call pair() ahead of
    // each two.
    virtual void pairs(std::size_t pair_count) { array(pair_count * 2); }
    virtual void pair() {}
    // Values by name: a map in RESP3, and otherwise an array of pairs. Call name() ahead of each.
    virtual void named_values(std::size_t count) { array(count); }
    virtual void name(Bytes value) {
        array(2);
        bulk(value);
    }
    // A number whose text, where a reply has text, must be this.
    virtual void printed_number(double value, Bytes /*text*/) { number(value); }
    // Where a reply has no room for one past 2^63 - 1, that comes as a string.
    virtual void unsigned_integer(std::uint64_t value) {
        std::in_range<std::int64_t>(value) ? count(value) : bulk(std::to_string(value));
    }
    // Text for people.
    virtual void text(Bytes value) { bulk(value); }

    // These three are RESP3's, and only scripts give them. A format has three letters.
    virtual void boolean(bool value) { flag(value); }
    virtual void big_number(Bytes digits) { bulk(digits); }
    virtual void verbatim(Bytes /*format*/, Bytes value) { text(value); }

    void bulk_or_null(std::optional<Bytes> value) { value ? bulk(*value) : null(); }
    void ok() { status("OK"); }
    void count(std::size_t value) { integer(static_cast<std::int64_t>(value)); }
    void flag(bool value) { integer(value ? 1 : 0); }
};

// For callers that only care whether a command fails.
class DiscardingSink : public ReplySink {
public:
    void null() override {}
    void integer(std::int64_t /*value*/) override {}
    void number(double /*value*/) override {}
    void bulk(Bytes /*value*/) override {}
    void status(Bytes /*word*/) override {}
    void error(const Error& /*error*/) override {}
    void array(std::size_t /*size*/) override {}
};

}  // namespace larder::engine
