#include "tools/files/archive_reader.h"

#include <archive.h>
#include <archive_entry.h>

#include <algorithm>
#include <cerrno>
#include <clocale>
#include <utility>

#include "format/base/text.h"

namespace larder::tools {
namespace {

constexpr std::size_t kArchiveBlockSize = 256 << 10;

// libarchive converts names to the locale's characters, and gives up on those that it lacks.
class Utf8Locale {
public:
    Utf8Locale() {
        static const locale_t utf8 = ::newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
        earlier_ = ::uselocale(utf8);
    }
    ~Utf8Locale() { ::uselocale(earlier_); }
    Utf8Locale(const Utf8Locale&) = delete;
    Utf8Locale& operator=(const Utf8Locale&) = delete;

private:
    locale_t earlier_;
};

int enable(archive* reader, ArchiveReader::Format format) {
    switch (format) {
        case ArchiveReader::Format::tar: return archive_read_support_format_tar(reader);
        case ArchiveReader::Format::xz: return archive_read_support_filter_xz(reader);
        case ArchiveReader::Format::bzip2: return archive_read_support_filter_bzip2(reader);
        case ArchiveReader::Format::lz4: return archive_read_support_filter_lz4(reader);
    }
    return ARCHIVE_FATAL;
}

}  // namespace

ArchiveReader::ArchiveReader() : archive_(archive_read_new(), archive_read_free) {
    if (!archive_) throw std::bad_alloc();
}

ArchiveReader::ArchiveReader(Format format, format::ByteSource& source) : ArchiveReader() {
    // With a warning, it would run another program to do the work.
    if (enable(archive_.get(), format) != ARCHIVE_OK)
        throw format::Unsupported("this system's libarchive cannot expand it");
    is_tar_ = format == Format::tar;
    if (is_tar_) {
        archive_read_set_format_option(archive_.get(), "tar", "read_concatenated_archives", "1");
    } else {
        archive_read_support_format_raw(archive_.get());
        archive_read_support_format_empty(archive_.get());
    }
    source_ = &source;
    buffer_.resize(kArchiveBlockSize);
    const auto read_source = [](archive*, void* self, const void** bytes) noexcept -> la_ssize_t {
        auto& reader = *static_cast<ArchiveReader*>(self);
        try {
            *bytes = reader.buffer_.data();
            return static_cast<la_ssize_t>(reader.source_->read(reader.buffer_));
        } catch (...) {
            reader.source_failure_ = std::current_exception();
            return -1;
        }
    };
    check(archive_read_open(archive_.get(), this, nullptr, read_source, nullptr));
}

ArchiveReader::ArchiveReader(const std::filesystem::path& zip) : ArchiveReader() {
    archive_read_support_format_zip(archive_.get());
    check(archive_read_open_filename(archive_.get(), zip.c_str(), kArchiveBlockSize));
}

void ArchiveReader::check(std::int64_t result) {
    if (source_failure_) std::rethrow_exception(source_failure_);
    if (result >= 0) return;
    if (archive_errno(archive_.get()) == ENOMEM) throw std::bad_alloc();
    const char* said = archive_error_string(archive_.get());
    std::string message = said == nullptr ? "it cannot be expanded" : said;
    message.erase(message.find_last_not_of("\n. ") + 1);
    // It has the same error number for these as for damage.
    const std::string lower = format::ascii_lower(message);
    for (const Bytes sign : {"unsupported zip compression", "passphrase", "encrypt"}) {
        if (lower.find(sign) != Bytes::npos) throw format::Unsupported(message);
    }
    if (lower.find("truncated") != Bytes::npos) throw format::CutShort("cut short");
    throw format::Malformed("damaged: " + message);
}

std::optional<ArchiveReader::Member> ArchiveReader::next_member() {
    const Utf8Locale locale;
    archive_entry* entry = nullptr;
    const int result = archive_read_next_header(archive_.get(), &entry);
    // A warning is about a name or an attribute, and not about the data.
    check(result == ARCHIVE_WARN ? ARCHIVE_OK : result);
    if (result == ARCHIVE_EOF) {
        // A tar ends in blocks of zeros. Without any, it may have lost whole members.
        if (is_tar_ && std::cmp_equal(archive_read_header_position(archive_.get()), bytes_used()))
            throw format::CutShort("cut short");
        return std::nullopt;
    }
    Member member;
    const char* name = archive_entry_pathname(entry);
    member.name = name == nullptr ? "" : name;
    member.is_regular_file = archive_entry_filetype(entry) == AE_IFREG;
    if (const char* target = archive_entry_hardlink(entry)) member.same_as = target;
    member.size = static_cast<std::uint64_t>(std::max<la_int64_t>(archive_entry_size(entry), 0));
    member.modified_at_ms =
        std::clamp<std::int64_t>(archive_entry_mtime(entry), 0, 1LL << 33) * 1000;
    size_ = is_tar_ ? member.size : 0;
    position_ = hole_ = 0;
    block_ = {};
    has_more_ = true;
    return member;
}

// archive_read_data() would drop the bytes just ahead of a fault, and a hole at the end of a file.
std::size_t ArchiveReader::read(std::span<char> into) {
    std::size_t count = 0;
    while (has_more_ && hole_ == 0 && block_.empty()) next_block();
    if (hole_ > 0) {
        hole_ -= count = std::min(into.size(), hole_);
        std::ranges::fill(into.first(count), '\0');
    } else {
        block_.remove_prefix(count = block_.copy(into.data(), into.size()));
    }
    position_ += count;
    return count;
}

std::uint64_t ArchiveReader::bytes_used() const {
    constexpr int kOutermostFilter = -1;
    return static_cast<std::uint64_t>(archive_filter_bytes(archive_.get(), kOutermostFilter));
}

void ArchiveReader::next_block() {
    const void* bytes = nullptr;
    std::size_t size = 0;
    la_int64_t offset = 0;
    const int result = archive_read_data_block(archive_.get(), &bytes, &size, &offset);
    check(result);
    has_more_ = result != ARCHIVE_EOF;
    if (has_more_) block_ = {static_cast<const char*>(bytes), size};
    const std::uint64_t start = has_more_ ? static_cast<std::uint64_t>(offset) : size_;
    hole_ = start - std::min(start, position_);
}

}  // namespace larder::tools
