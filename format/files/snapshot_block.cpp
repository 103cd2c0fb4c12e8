#include "format/files/snapshot_block.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "format/base/scratch.h"
#include "format/base/text.h"
#include "format/files/log_record.h"
#include "format/files/piece_kinds.h"
#include "format/files/snapshot_layout.h"
#include "format/keys/compact_image.h"
#include "format/keys/stream_parts.h"

namespace larder::format {
namespace {

constexpr std::size_t kTargetRawSize = std::size_t{1} << 20;

// What a reader accepts. The size leaves room for the largest key, field and value together.
constexpr std::uint64_t kMaxRawSize = std::uint64_t{3} << 30;
constexpr std::size_t kMaxPieces = 1 << 15;
constexpr std::size_t kMaxElements = 1 << 17;
constexpr std::uint64_t kMaxStructureSize = 4 << 20;  // More than that many can need.

// A piece starts with one byte: an index into kPieceKinds, and these flags.
constexpr std::uint8_t kKindMask = 0x0F;
constexpr std::uint8_t kHasExpiry = 0x10;
constexpr std::uint8_t kHasDatabase = 0x20;
constexpr std::uint8_t kContinues = 0x40;
constexpr std::uint8_t kMoreFollows = 0x80;

std::uint8_t kind_of(const Piece& piece) {
    for (std::size_t i = 0; i < kPieceKinds.size(); ++i) {
        if (kPieceKinds[i].type == piece.type &&
            kPieceKinds[i].is_image == piece.elements.empty() &&
            kPieceKinds[i].has_field_expiries == piece.may_have_field_expiries) {
            return static_cast<std::uint8_t>(i);
        }
    }
    throw std::logic_error("a snapshot cannot hold a piece of this form");
}

Bytes take_value(ByteReader& sizes, ByteReader& column, std::size_t limit = kMaxValueSize) {
    const std::uint64_t size = sizes.varint();
    if (size > limit) throw Malformed("a key or value is larger than 512 MiB");
    return column.take(size);
}

// Reads the fields that a piece leaves out when it directly follows another of the same key.
void read_key(Columns<ByteReader>& in, std::uint8_t flags, Piece& piece) {
    piece.key = take_value(in.structure, in.keys);
    if ((flags & kHasDatabase) != 0) piece.db = read_db_index(in.structure);
    if ((flags & kHasExpiry) != 0) piece.expires_at_ms = in.binary.fixed<std::int64_t>();
    if ((flags & kContinues) != 0) {
        piece.position = in.structure.varint();
        if (piece.position == 0) throw Malformed("a later piece of a key has position 0");
    } else if ((flags & kMoreFollows) != 0) {
        piece.size_hint = in.structure.varint();
    }
}

void read_image(Columns<ByteReader>& in, Piece& piece) {
    if (piece.type == Type::string) {
        piece.image = take_value(in.structure, in.text);
        piece.encoding = encoding_of_string(piece.image);
    } else {
        piece.image = (piece.type == Type::set ? in.binary : in.text).take(in.structure.varint());
        piece.count = validate_image(piece.type, piece.image);
    }
}

}  // namespace

void BlockEncoder::add(const Piece& piece) {
    const auto kind = static_cast<std::uint8_t>(
        kind_of(piece) | (piece.is_first() ? 0 : kContinues) | (piece.is_last ? 0 : kMoreFollows));
    if (empty()) first_key_size_ = piece.key.size();
    if (piece.is_first() || empty()) {
        add_key(piece, kind);
    } else {
        columns_.structure.push_back(static_cast<char>(kind));
    }
    if (piece.elements.empty()) {
        append_varint(columns_.structure, piece.image.size());
        (piece.type == Type::set ? columns_.binary : columns_.text).append(piece.image);
    } else {
        add_elements(piece);
    }
    ++piece_count_;
}

void BlockEncoder::add_key(const Piece& piece, std::uint8_t kind) {
    columns_.structure.push_back(static_cast<char>(kind | (piece.expires_at_ms ? kHasExpiry : 0) |
                                                   (piece.db != 0 ? kHasDatabase : 0)));
    append_varint(columns_.structure, piece.key.size());
    columns_.keys.append(piece.key);
    if (piece.db != 0) append_varint(columns_.structure, piece.db);
    if (piece.expires_at_ms) append(columns_.binary, *piece.expires_at_ms);
    if (!piece.is_first()) {
        append_varint(columns_.structure, piece.position);
    } else if (!piece.is_last) {
        append_varint(columns_.structure, piece.size_hint);
    }
}

void BlockEncoder::add_elements(const Piece& piece) {
    if (piece.elements.size() > kMaxElements / 2) throw std::logic_error("a piece is too long");
    append_varint(columns_.structure, piece.elements.size());
    if (piece.type == Type::array) append_varint(columns_.structure, piece.next_index);
    const TypeTraits traits = traits_of(piece.type);
    for (const Element& element : piece.elements) {
        append_varint(columns_.structure, element.member.size());
        columns_.text.append(element.member);
        if (traits.has_values) {
            append_varint(columns_.structure, element.value.size());
            columns_.text.append(element.value);
        }
        if (traits.has_scores) {
            append(columns_.binary, element.score);
        }
        if (piece.may_have_field_expiries) append(columns_.binary, element.expires_at_ms);
    }
    element_count_ += piece.elements.size();
}

std::size_t BlockEncoder::raw_size() const {
    return columns_.structure.size() + columns_.keys.size() + columns_.text.size() +
           columns_.binary.size();
}

bool BlockEncoder::full() const {
    // Every block repeats the key that it continues. That must not come to fill the file.
    return raw_size() >= std::max(kTargetRawSize, 2 * first_key_size_) ||
           piece_count_ == kMaxPieces || element_count_ >= kMaxElements / 2;
}

void BlockEncoder::finish(Compressor& compressor, std::string& out) {
    // A file that no reader accepts must never replace the log.
    if (raw_size() > kMaxRawSize) throw std::length_error("a snapshot block is too large");
    append(out, SnapshotFrame::block);
    for (std::string* column : columns_.all()) {
        append_varint(out, column->size());
        append_sized(out, compressor.compress(*column));
        clear_scratch(*column);
    }
    piece_count_ = 0;
    element_count_ = 0;
}

std::uint64_t BlockDecoder::raw_size_of(Bytes body) {
    std::uint64_t raw_size = 0;
    for (ByteReader reader = enter_frame(body, SnapshotFrame::block); !reader.empty();
         reader.sized()) {
        raw_size += reader.varint();
    }
    return raw_size;
}

BlockDecoder::Readers BlockDecoder::decompress(Bytes body, std::uint64_t raw_size,
                                               const Overflow* overflow) {
    large_columns_.clear();
    if (raw_size > kMaxRawSize) throw Malformed("the block is larger than 3 GiB");
    ByteReader reader = enter_frame(body, SnapshotFrame::block);
    const auto next_column = [&](std::string& buffer, std::uint64_t limit = kMaxRawSize) {
        const std::uint64_t size = reader.varint();
        if (size > limit) throw Malformed("a column of the block is too large");
        if (buffer.size() > kMaxStructureSize) clear_scratch(buffer);
        if (size > raw_size) throw Malformed("the block is larger than the index says");
        raw_size -= size;
        if (overflow == nullptr || size < kLargeStringSize)
            return ByteReader(decompressor_.decompress(reader.sized(), size, buffer));
        LargeString& column = *large_columns_.emplace_back(overflow->make());
        return ByteReader(
            decompressor_.decompress(reader.sized(), size, column, overflow->after_slice));
    };
    const Readers columns = {next_column(buffers_.structure, kMaxStructureSize),
                             next_column(buffers_.keys), next_column(buffers_.text),
                             next_column(buffers_.binary)};
    if (raw_size != 0) throw Malformed("the block is smaller than the index says");
    reader.expect_end();
    return columns;
}

std::span<Piece> BlockDecoder::decode(Bytes body, std::uint64_t raw_size,
                                      const Overflow* overflow) {
    Readers in = decompress(body, raw_size, overflow);
    pieces_.clear();
    elements_.clear();
    // Pieces point into this vector, so it must not move. Each element takes a byte of structure.
    elements_.reserve(std::min(kMaxElements, in.structure.rest().size()));
    do {
        if (pieces_.size() == kMaxPieces) throw Malformed("the block holds too many pieces");
        read_piece(in);
    } while (!in.structure.empty());
    for (const ByteReader* column : in.all()) column->expect_end();
    return pieces_;
}

void BlockDecoder::read_piece(Readers& in) {
    const auto flags = in.structure.fixed<std::uint8_t>();
    if ((flags & kKindMask) >= kPieceKinds.size()) throw Malformed("a key is of an unknown kind");
    const PieceKind kind = kPieceKinds[flags & kKindMask];
    if ((flags & (kContinues | kMoreFollows)) != 0 && !kind.may_span_pieces()) {
        throw Malformed("a compact value is cut into pieces");
    }
    const bool follows_on = !pieces_.empty() && !pieces_.back().is_last;
    if (!pieces_.empty() && follows_on != ((flags & kContinues) != 0)) {
        throw Malformed("the pieces of a key do not follow each other");
    }

    Piece& piece = pieces_.emplace_back();
    if (follows_on) {
        piece = pieces_[pieces_.size() - 2];
        if (piece.encoding != kind.encoding || piece.type != kind.type ||
            piece.may_have_field_expiries != kind.has_field_expiries ||
            (flags & (kHasExpiry | kHasDatabase)) != 0) {
            throw Malformed("the pieces of a key disagree");
        }
        piece.position += piece.count;
    } else {
        piece.type = kind.type;
        piece.encoding = kind.encoding;
        piece.may_have_field_expiries = kind.has_field_expiries;
        read_key(in, flags, piece);
    }
    piece.is_last = (flags & kMoreFollows) == 0;
    try {
        kind.is_image ? read_image(in, piece) : read_elements(in, piece);
    } catch (const Malformed& fault) {
        throw Malformed(fmt::format("key {}: {}", quoted_briefly(piece.key), fault.what()));
    }
}

void BlockDecoder::read_elements(Readers& in, Piece& piece) {
    piece.count = in.structure.varint();
    if (piece.count == 0) throw Malformed("the collection is empty");
    const std::size_t start = elements_.size();
    if (piece.count > kMaxElements - start) throw Malformed("the block holds too many elements");
    if (piece.type == Type::array) piece.next_index = in.structure.varint();
    const TypeTraits traits = traits_of(piece.type);
    const std::size_t limit = largest_element_of(piece.type);
    for (std::uint64_t i = 0; i < piece.count; ++i) {
        Element element = {.member = take_value(in.structure, in.text, limit)};
        if (traits.has_values) {
            element.value = take_value(in.structure, in.text, limit);
        }
        if (traits.has_scores) {
            element.score = in.binary.fixed<double>();
            if (std::isnan(element.score)) throw Malformed("a score is not a number");
        }
        if (piece.may_have_field_expiries) {
            element.expires_at_ms = in.binary.fixed<std::int64_t>();
            if (element.expires_at_ms < Element::kNever)
                throw Malformed("a field's expiry is out of range");
        }
        if (piece.type == Type::array) array_index_in(element.member);
        elements_.push_back(element);
    }
    piece.elements = std::span(elements_).subspan(start);
    if (piece.type != Type::stream) return;
    StreamPartChecker parts;
    for (const Element& part : piece.elements) parts.check(part.member, part.value);
}

}  // namespace larder::format
