#include "format/files/snapshot_layout.h"

#include <fmt/core.h>

#include <algorithm>

#include "format/base/number.h"
#include "format/files/log_record.h"

namespace larder::format {
namespace {

constexpr Bytes kCreatedField = "created_ms";
constexpr Bytes kWriterField = "written_by";

std::string start_body(SnapshotFrame kind) { return {static_cast<char>(kind)}; }

}  // namespace

ByteReader enter_frame(Bytes body, SnapshotFrame kind) {
    ByteReader reader(body);
    if (reader.fixed<SnapshotFrame>() != kind) {
        throw Malformed(fmt::format("expected a frame of kind '{}'", static_cast<char>(kind)));
    }
    return reader;
}

std::string encode_auxiliary(const AuxiliaryFields& fields) {
    std::string body = start_body(SnapshotFrame::auxiliary);
    append_sized(body, kCreatedField);
    append_sized(body, Item(fields.created_ms).view());
    append_sized(body, kWriterField);
    append_sized(body, fields.written_by);
    return body;
}

AuxiliaryFields decode_auxiliary(Bytes body) {
    AuxiliaryFields fields;
    for (ByteReader reader = enter_frame(body, SnapshotFrame::auxiliary); !reader.empty();) {
        const Bytes name = reader.sized();
        const Bytes value = reader.sized();
        if (name == kCreatedField) {
            const auto time = parse_integer(value);
            if (!time) throw Malformed("the snapshot's time is not a number");
            fields.created_ms = *time;
        } else if (name == kWriterField) {
            fields.written_by = value;
        }
    }
    return fields;
}

std::string encode_library(Bytes name, Bytes code) {
    std::string body = start_body(SnapshotFrame::library);
    append_sized(body, name);
    return body.append(code);
}

void decode_library(Bytes body, Libraries& libraries) {
    ByteReader reader = enter_frame(body, SnapshotFrame::library);
    const Bytes name = reader.sized();
    if (reader.empty()) throw Malformed("a library of functions has no code");
    if (!libraries.emplace(name, reader.rest()).second)
        throw Malformed("a library of functions appears twice");
}

std::string encode_index(const SnapshotIndex& index) {
    std::string body = start_body(SnapshotFrame::index);
    append_varint(body, index.key_counts.size());
    for (const auto& [db, count] : index.key_counts) {
        append_varint(body, db);
        append_varint(body, count);
    }
    for (const BlockLocation& block : index.blocks) {
        append_varint(body, block.offset);
        append_varint(body, block.frame_size);
        append_varint(body, block.raw_size);
    }
    return body;
}

SnapshotIndex decode_index(Bytes body) {
    const bool is_old = body.starts_with(static_cast<char>(SnapshotFrame::index_of_format_1));
    ByteReader reader =
        enter_frame(body, is_old ? SnapshotFrame::index_of_format_1 : SnapshotFrame::index);
    SnapshotIndex index;
    const std::uint64_t listed = is_old ? kUsualDatabaseCount : reader.varint();
    for (std::uint64_t i = 0; i < listed; ++i) {
        const DbIndex db = is_old ? static_cast<DbIndex>(i) : read_db_index(reader);
        if (const std::uint64_t count = reader.varint(); count > 0) index.key_counts[db] = count;
    }
    while (!reader.empty()) {
        index.blocks.push_back({reader.varint(), reader.varint(), reader.varint()});
    }
    return index;
}

std::optional<std::uint64_t> end_of_blocks(std::vector<BlockLocation> blocks, std::uint64_t start,
                                           std::uint64_t limit) {
    if (start > limit) return std::nullopt;
    std::ranges::sort(blocks, {}, &BlockLocation::offset);
    for (const BlockLocation& block : blocks) {
        if (block.offset != start || block.frame_size > limit - start) return std::nullopt;
        start += block.frame_size;
    }
    return start;
}

std::string encode_end_mark(std::uint64_t index_offset) {
    std::string body = start_body(SnapshotFrame::end_mark);
    append(body, index_offset);
    return body;
}

std::uint64_t decode_end_mark(Bytes body) {
    return enter_frame(body, SnapshotFrame::end_mark).fixed<std::uint64_t>();
}

}  // namespace larder::format
