#include "format/files/file_header.h"

#include <fmt/core.h>

#include "format/base/xxh3.h"

namespace larder::format {
namespace {

constexpr std::size_t kMagicSize = 8;
constexpr std::size_t kChecksumOffset = kFileHeaderSize - 8;
constexpr std::array kFileKinds = {FileKind::manifest, FileKind::snapshot, FileKind::log};

Bytes magic_of(FileKind kind) {
    static constexpr std::array<Bytes, 3> kMagics = {"LARDERMF", "LARDERSN", "LARDERLG"};
    return kMagics[static_cast<std::size_t>(kind)];
}

bool checksum_holds(Bytes header) {
    return xxh3(header.substr(0, kChecksumOffset), 0) ==
           load<std::uint64_t>(&header[kChecksumOffset]);
}

}  // namespace

Bytes name_of(FileKind kind) {
    static constexpr std::array<Bytes, 3> kNames = {"manifest", "snapshot", "log"};
    return kNames[static_cast<std::size_t>(kind)];
}

std::string encode_header(const FileHeader& header) {
    std::string out(magic_of(header.kind));
    append(out, kFormatVersion);
    append(out, header.store_id);
    append(out, header.number);
    append(out, header.salt);
    append(out, header.base_seq);
    append(out, xxh3(out, 0));
    return out;
}

FileHeader decode_header(Bytes start, FileKind kind) {
    if (start.empty()) throw Malformed("the file is empty");
    if (start.size() < kFileHeaderSize) throw Malformed("the file is cut short inside its header");
    ByteReader reader(start);
    if (reader.take(kMagicSize) != magic_of(kind)) {
        throw Malformed(fmt::format("the file does not start as a Larder {} does", name_of(kind)));
    }
    if (!checksum_holds(start)) throw Malformed("the header fails its checksum");
    const auto version = reader.fixed<std::uint64_t>();
    if (version == 0) throw Malformed("the header has format version 0");
    if (version > kFormatVersion) {
        throw Unsupported(fmt::format("the file has format version {}; this release reads up to {}",
                                      version, kFormatVersion));
    }
    return guess_header(start, kind);
}

bool is_of_latest_version(Bytes start) {
    return start.size() >= kFileHeaderSize &&
           load<std::uint64_t>(&start[kMagicSize]) == kFormatVersion;
}

FileHeader guess_header(Bytes start, FileKind kind) {
    if (start.size() < kFileHeaderSize) return {.kind = kind};
    ByteReader reader(start.substr(kMagicSize + sizeof kFormatVersion));
    return {.kind = kind,
            .store_id = reader.fixed<StoreId>(),
            .number = reader.fixed<std::uint64_t>(),
            .salt = reader.fixed<std::uint64_t>(),
            .base_seq = reader.fixed<std::uint64_t>()};
}

std::optional<FileKind> detect_kind(Bytes start) {
    for (const FileKind kind : kFileKinds) {
        if (start.size() < kFileHeaderSize) break;
        std::string mended(start.substr(0, kFileHeaderSize));
        if (checksum_holds(mended.replace(0, kMagicSize, magic_of(kind)))) return kind;
    }
    for (const FileKind kind : kFileKinds) {
        if (start.starts_with(magic_of(kind))) return kind;
    }
    return std::nullopt;
}

}  // namespace larder::format
