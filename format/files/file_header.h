// The 64 bytes that start every file of a store. The magic, the version and the checksum keep
// their places in every format version, so that any release can tell "newer" from "damaged".
//
//   0 magic | 8 u64 version | 16 store id | 32 u64 file number | 40 u64 salt | 48 u64 base seq
//   | 56 u64 XXH3 of the bytes before
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>

#include "format/base/bytes.h"

namespace larder::format {

inline constexpr std::size_t kFileHeaderSize = 64;
inline constexpr std::uint64_t kFormatVersion = 2;

enum class FileKind : std::uint8_t { manifest, snapshot, log };

Bytes name_of(FileKind kind);

using StoreId = std::array<std::uint64_t, 2>;

struct FileHeader {
    FileKind kind = FileKind::manifest;
    StoreId store_id{};
    std::uint64_t number = 0;
    std::uint64_t salt = 0;
    // The commits up to this one are in the snapshot, or came before the log.
    std::uint64_t base_seq = 0;

    bool operator==(const FileHeader&) const = default;
};

std::string encode_header(const FileHeader& header);

// Reads the header at the start of a file of that kind. Throws Malformed or Unsupported.
FileHeader decode_header(Bytes start, FileKind kind);

// Whether the header, which must be sound, is of the version that this release writes. Each version
// only adds to the one before, so a reader need not ask.
bool is_of_latest_version(Bytes start);

// The fields of a damaged header, unchecked. Most damage leaves most of them right.
FileHeader guess_header(Bytes start, FileKind kind);

// What a file that starts with these bytes is meant to be, even if its header is cut or its
// magic is damaged.
std::optional<FileKind> detect_kind(Bytes start);

}  // namespace larder::format
