#pragma once

#include <optional>
#include <string>
#include <vector>

#include "format/keys/key_stream.h"
#include "larder/options.h"

namespace larder::format {

// Why Larder cannot hold this piece, or nothing.
std::optional<std::string> why_unsupported(const Piece& piece);

// Puts pieces from Redis's files into Larder's encodings, as those limits choose them, and passes
// on any others. Members must not repeat. Nothing may be beyond Larder.
class Recoder final : public KeySink {
public:
    Recoder(KeySink& next, const EncodingLimits& limits) : next_(next), limits_(limits) {}

    void expect(const KeyCounts& counts) override { next_.expect(counts); }
    void accept(std::span<const Piece> pieces) override;

private:
    void recode(Piece piece);
    void recode_list(Piece piece);
    void recode_intset(Piece piece);
    void recode_set(const Piece& piece);
    void recode_hash(const Piece& piece);
    void recode_sorted_set(Piece piece);
    void send_image(Piece piece, Encoding encoding);
    void send_elements(Piece piece, Encoding encoding);
    bool pack_set(std::span<const Element> elements);
    bool pack_hash(std::span<const Element> elements);
    bool pack_sorted_set(std::span<const Element> elements);
    void pack_items();
    void send(const Piece& piece) { next_.accept({&piece, 1}); }

    KeySink& next_;
    EncodingLimits limits_;
    std::string image_;
    std::vector<Bytes> items_;
    std::vector<Element> elements_;
};

}  // namespace larder::format
