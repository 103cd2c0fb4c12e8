#include "tools/kvcheck/export/rdb_file_writer.h"

#include "format/redis/input.h"
#include "format/redis/rdb/library_payload.h"
#include "format/redis/rdb/lzf.h"
#include "tools/files/scratch_view.h"

namespace larder::tools {

using format::append;
using format::append_rdb_string;
using format::RdbOpcode;

RdbFileWriter::RdbFileWriter(OutputFile& file, const ExportTarget& target, std::int64_t time_ms,
                             LeftOut& left_out)
    : file_(file),
      out_(file.text()),
      target_(target),
      left_out_(left_out),
      values_(target.version, target.dialect.value_or(format::ListpackDialect::padded)) {
    values_.divert_large_strings([this](Bytes string) { return write_large_string(string); });
    out_ = encode_rdb_header(target.version);
    add_field("larder-ver", LARDER_VERSION);
    add_field("ctime", std::to_string(time_ms / 1000));
}

void RdbFileWriter::accept(std::span<const format::Piece> pieces) {
    for (const format::Piece& piece : pieces) {
        if (piece.is_first()) begin_key(piece);
        if (const auto patch = values_.add(out_, piece))
            file_.flush().write(file_.size() - patch->distance, patch->bytes);
        file_.flush_if_large();
    }
}

void RdbFileWriter::finish(const Report& report) {
    if (target_.version.number == format::kPortableRdbVersion.number) {
        left_out_.add_all_but_keys(report, target_.lacks("functions", "redis-7.0"));
    } else {
        left_out_.add_records_for_servers(report);
        format::append_rdb_libraries(out_, report.functions);
    }
    append(out_, RdbOpcode::end);
    // Counts have been written over, so the checksum is of the file as it reads back.
    const persistence::File& written = file_.flush();
    std::string buffer(1 << 20, '\0');
    std::uint64_t crc = 0;
    for (std::uint64_t offset = 0; offset < file_.size(); offset += buffer.size())
        crc = format::crc64({buffer.data(), written.read(offset, buffer)}, crc);
    append(out_, crc);
    file_.commit();
}

void RdbFileWriter::add_field(Bytes name, Bytes value) {
    append(out_, RdbOpcode::auxiliary);
    append_rdb_string(out_, name);
    append_rdb_string(out_, value);
}

void RdbFileWriter::begin_key(const format::Piece& piece) {
    ++key_count_;
    highest_db_ = std::max(highest_db_, piece.db);
    if (std::exchange(db_, piece.db) != piece.db) {
        append(out_, RdbOpcode::select);
        format::append_rdb_length(out_, piece.db);
    }
    if (piece.expires_at_ms) {
        append(out_, RdbOpcode::expiry_ms);
        // To Redis, -1 means never.
        append(out_, *piece.expires_at_ms == -1 ? -2 : *piece.expires_at_ms);
    }
    append(out_, values_.type_of(piece));
    append_rdb_string(out_, piece.key);
}

// Slices that are compressed apart make one LZF string together. Its size goes ahead of it, so they
// are compressed twice.
std::uint64_t RdbFileWriter::write_large_string(Bytes string) {
    std::string buffer(kSliceSize + kSliceSize / 16, '\0');
    const auto compress = [&](Bytes slice) {
        return Bytes(buffer.data(), format::compress_lzf(slice, buffer));
    };
    std::uint64_t packed_size = 0;
    for_each_slice(string, [&](Bytes slice) { packed_size += compress(slice).size(); });
    const bool is_packed = packed_size < string.size();
    const std::uint64_t start = file_.size();
    if (is_packed) {
        append(out_, format::RdbLength::lzf);
        format::append_rdb_length(out_, packed_size);
    }
    format::append_rdb_length(out_, string.size());
    for_each_slice(string, [&](Bytes slice) { file_.write(is_packed ? compress(slice) : slice); });
    file_.flush();
    return file_.size() - start;
}

}  // namespace larder::tools
