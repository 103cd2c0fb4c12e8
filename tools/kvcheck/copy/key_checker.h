#pragma once

#include <optional>
#include <string>

#include "format/keys/stream_state.h"
#include "tools/kvcheck/copy/destination.h"

namespace larder::tools {

// Reads keys back from a destination, a piece at a time, and compares them with those that it is
// given. Call Destination::drain() afterwards.
class KeyChecker final : public format::KeySink {
public:
    // It hears of a key once for each of its parts that differs, or for each error.
    using OnDifference = std::function<void(DbIndex db, Bytes key, Bytes part)>;

    KeyChecker(Destination& destination, OnDifference on_difference)
        : destination_(destination), on_difference_(std::move(on_difference)) {}

    void accept(std::span<const format::Piece> pieces) override;
    void expect_absent(DbIndex db, Bytes key);

private:
    // A command, and the strings, numbers and nulls that its reply should hold, in order.
    struct Query {
        using Flatten = void (*)(const Reply& reply, std::string& out);

        Query(Bytes its_part, std::initializer_list<Bytes> first_words);
        void add_word(Bytes word);
        void expect(Bytes string);
        void expect(std::int64_t number);

        Bytes part;
        std::string words;
        std::size_t word_count = 0;
        std::string expected;
        Flatten flatten;
        // From then on, the server may have dropped what is asked for.
        std::optional<std::int64_t> void_at_ms;
    };

    void check_string(const format::Piece& piece);
    void check_elements(const format::Piece& piece);
    void check_expiring_field(const format::Element& field);
    void check_entries(const format::StreamNode& node);
    void check_stream_state();
    void ask_for(Bytes part, Bytes command, Bytes expected);
    void ask(Query query);

    Destination& destination_;
    OnDifference on_difference_;

    // Of the current key.
    DbIndex db_ = 0;
    Bytes key_;
    std::optional<std::int64_t> expires_at_ms_;
    std::optional<std::int64_t> first_field_expiry_;
    format::StreamState stream_;
};

}  // namespace larder::tools
