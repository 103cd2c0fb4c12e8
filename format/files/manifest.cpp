#include "format/files/manifest.h"

#include "format/files/frame.h"
#include "format/files/log_record.h"

namespace larder::format {
namespace {

void append_files(std::string& out, const std::vector<ListedFile>& files) {
    append_varint(out, files.size());
    for (const ListedFile& file : files) {
        append(out, file.header.number);
        append(out, file.header.salt);
        append(out, file.header.base_seq);
        append(out, file.length);
        append(out, file.created_ms);
    }
}

std::vector<ListedFile> read_files(ByteReader& reader, FileKind kind, const Manifest& manifest) {
    std::vector<ListedFile> files;
    for (std::uint64_t left = reader.varint(); left > 0; --left) {
        const ListedFile file = {.header = {.kind = kind,
                                            .store_id = manifest.store_id,
                                            .number = reader.fixed<std::uint64_t>(),
                                            .salt = reader.fixed<std::uint64_t>(),
                                            .base_seq = reader.fixed<std::uint64_t>()},
                                 .length = reader.fixed<std::uint64_t>(),
                                 .created_ms = reader.fixed<std::int64_t>()};
        if (file.header.number >= manifest.next_number || file.length < kFileHeaderSize) {
            throw Malformed("the manifest lists a file that cannot exist");
        }
        if (!files.empty() && (file.header.number <= files.back().header.number ||
                               file.header.base_seq < files.back().header.base_seq)) {
            throw Malformed("the manifest lists its files out of order");
        }
        files.push_back(file);
    }
    return files;
}

}  // namespace

std::string encode_manifest(const Manifest& manifest, std::uint64_t salt) {
    std::string body;
    append(body, manifest.next_number);
    append(body, manifest.keep_generations);
    append_files(body, manifest.snapshots);
    append_files(body, manifest.logs);
    append_varint(body, manifest.databases - 1);
    const FileHeader header = {
        .kind = FileKind::manifest, .store_id = manifest.store_id, .salt = salt};
    return encode_header(header) + make_frame(body, {salt, kFileHeaderSize});
}

Manifest decode_manifest(const FileHeader& header, Bytes after_header) {
    const Bytes body = read_frame(after_header, {header.salt, kFileHeaderSize}, "the file list");
    if (after_header.size() != kFrameHeadSize + body.size()) {
        throw Malformed("there are bytes after the file list");
    }
    ByteReader reader(body);
    Manifest manifest = {.store_id = header.store_id,
                         .next_number = reader.fixed<std::uint64_t>(),
                         .keep_generations = reader.fixed<std::uint64_t>()};
    if (manifest.keep_generations == 0) throw Malformed("the manifest keeps no generation");
    manifest.snapshots = read_files(reader, FileKind::snapshot, manifest);
    manifest.logs = read_files(reader, FileKind::log, manifest);
    if (!reader.empty()) manifest.databases = read_db_index(reader) + 1;  // Not in format 1.
    reader.expect_end();
    return manifest;
}

}  // namespace larder::format
