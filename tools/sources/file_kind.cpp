#include "tools/sources/file_kind.h"

#include <fmt/core.h>

#include <array>

#include "format/base/text.h"
#include "format/files/file_header.h"
#include "format/redis/aof/aof_manifest.h"
#include "format/redis/aof/aof_reader.h"
#include "format/redis/rdb/rdb.h"
#include "tools/files/decompression.h"
#include "tools/files/unpacked_archive.h"

namespace larder::tools {
namespace {

struct Signature {
    Bytes bytes;
    Bytes description;
};

constexpr auto kOtherKinds = std::to_array<Signature>({
    {"7z\xBC\xAF\x27\x1C", "is a 7-Zip archive; unpack it first"},
    {"Rar!\x1A\x07", "is a RAR archive; unpack it first"},
    {"\xFF\xFE",
     "is UTF-16 text, as a Windows editor or redirection leaves; Redis's files are not"},
    {"\xFE\xFF",
     "is UTF-16 text, as a Windows editor or redirection leaves; Redis's files are not"},
    {"SQLite format 3", "is an SQLite database"},
    {"version https://git-lfs", "is a Git LFS pointer, and not the file that it stands for"},
});

// What an editor adds is left for the reader to name. So is damage to the very first bytes.
bool looks_like_aof(Bytes start) {
    if (start.starts_with(format::kByteOrderMark))
        start.remove_prefix(format::kByteOrderMark.size());
    if (start.find('\0') != Bytes::npos && !start.starts_with('*') && !start.starts_with('#'))
        return false;
    if (start.starts_with("#TS:") ||
        format::find_commands(start, 0).value_or(start.size() + 64) < 64)
        return true;
    // A count of words, and then the size of the first, as far as the file goes.
    const std::size_t count_end = start.find_first_not_of("0123456789", 1);
    const std::size_t next_line = start.find_first_not_of(Bytes("\r\n\0", 3), count_end);
    return start.starts_with('*') && count_end == start.find_first_of("\r\n") &&
           (next_line == Bytes::npos || start[next_line] == '$');
}

}  // namespace

Content content_of(Bytes start) {
    // A tar starts with its first member's name, which may be anything.
    if (starts_like_archive(start)) return Content::archive;
    if (const std::optional<format::FileKind> kind = format::detect_kind(start)) {
        return kind == format::FileKind::snapshot ? Content::snapshot
               : kind == format::FileKind::log    ? Content::log
                                                  : Content::manifest;
    }
    if (format::starts_like_rdb(start)) return Content::rdb;
    if (looks_like_aof(start)) return Content::aof;
    return format::starts_like_aof_manifest(start) ? Content::aof_manifest : Content::unknown;
}

std::string describe_unknown(Bytes start) {
    if (start.empty()) return "is empty";
    if (is_compressed(start)) return "is compressed twice; pipe it through its first decompressor";
    for (const auto& [bytes, description] : kOtherKinds) {
        if (start.starts_with(bytes)) {
            return std::string(description);
        }
    }
    if (start.find_first_not_of('\0') == Bytes::npos) return "starts with nothing but zeros";
    const bool is_text =
        start.find('\0') == Bytes::npos &&
        format::find_invalid_utf8(start) >= start.size() - std::min<std::size_t>(3, start.size());
    return fmt::format(
        "is {}not a snapshot, log or manifest of Larder's or Redis's; it starts with {}",
        is_text ? "text, and " : "", format::quoted(start.substr(0, 24)));
}

std::optional<std::string> aof_that_has_part(const std::string& name) {
    for (const Bytes kind : {".base.rdb", ".base.aof", ".incr.aof"}) {
        const std::size_t at = name.rfind(kind);
        if (at != Bytes::npos && at > 0) return name.substr(0, name.rfind('.', at - 1));
    }
    return std::nullopt;
}

}  // namespace larder::tools
