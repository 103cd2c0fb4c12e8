#include "tools/files/decompression.h"

#include <fmt/core.h>
#include <zstd.h>
#include <zstd_errors.h>

#define ZLIB_CONST
#include <zlib.h>

#include <algorithm>

#include "larder/error.h"
#include "tools/files/archive_reader.h"

namespace larder::tools {
namespace {

using format::Malformed;

// Both formats allow several streams in a row.
class Decompressor : public format::ByteSource {
public:
    std::size_t read(std::span<char> into) final {
        into = into.first(std::min<std::size_t>(into.size(), 1 << 20));
        for (;;) {
            // What came out ahead of a fault has been handed over first.
            if (!fault_.empty()) {
                throw Malformed(fmt::format("the {} data is {}", name_, fault_));
            }
            packed_.release();
            const Bytes input = packed_.peek(1);
            // Tapes and block devices pad with zeros.
            if (is_between_streams_ && (input.empty() || input.starts_with('\0'))) {
                if (packed_.drain()) return 0;
                fault_ = "followed by something else";
                continue;
            }
            const Step done = step(input, into);
            packed_.take(done.read);
            is_between_streams_ = done.ends_stream;
            if (done.fault != nullptr) fault_ = fmt::format("damaged: {}", done.fault);
            if (done.written > 0) return done.written;
            if (input.empty() && !done.ends_stream && fault_.empty()) fault_ = "cut short";
        }
    }

protected:
    struct Step {
        std::size_t read;
        std::size_t written;
        bool ends_stream;
        const char* fault;
    };

    Decompressor(format::Input& packed, Bytes name) : packed_(packed), name_(name) {}

    virtual Step step(Bytes input, std::span<char> into) = 0;

private:
    format::Input& packed_;
    Bytes name_;
    bool is_between_streams_ = false;
    std::string fault_;
};

class Gzip final : public Decompressor {
public:
    explicit Gzip(format::Input& packed) : Decompressor(packed, "gzip") {
        constexpr int kGzipOnly = 16 + MAX_WBITS;
        if (inflateInit2(&stream_, kGzipOnly) != Z_OK) throw std::bad_alloc();
    }
    ~Gzip() override { inflateEnd(&stream_); }
    Gzip(const Gzip&) = delete;
    Gzip& operator=(const Gzip&) = delete;

private:
    Step step(Bytes input, std::span<char> into) override {
        stream_.next_in = reinterpret_cast<const Bytef*>(input.data());
        stream_.avail_in = static_cast<uInt>(input.size());
        stream_.next_out = reinterpret_cast<Bytef*>(into.data());
        stream_.avail_out = static_cast<uInt>(into.size());
        const int result = inflate(&stream_, Z_NO_FLUSH);
        if (result == Z_MEM_ERROR) throw std::bad_alloc();
        if (result == Z_STREAM_END) inflateReset(&stream_);
        const bool is_sound = result == Z_OK || result == Z_STREAM_END || result == Z_BUF_ERROR;
        const char* fault = stream_.msg != nullptr ? stream_.msg : zError(result);
        return {input.size() - stream_.avail_in, into.size() - stream_.avail_out,
                result == Z_STREAM_END, is_sound ? nullptr : fault};
    }

    z_stream stream_{};
};

class Zstd final : public Decompressor {
public:
    explicit Zstd(format::Input& packed) : Decompressor(packed, "zstd") {
        if (!context_) throw std::bad_alloc();
        // As large as `zstd --long` makes it. Only the part that is used takes memory.
        ZSTD_DCtx_setParameter(context_.get(), ZSTD_d_windowLogMax, 31);
    }

private:
    Step step(Bytes input, std::span<char> into) override {
        ZSTD_inBuffer in = {input.data(), input.size(), 0};
        ZSTD_outBuffer out = {into.data(), into.size(), 0};
        const std::size_t result = ZSTD_decompressStream(context_.get(), &out, &in);
        if (ZSTD_getErrorCode(result) == ZSTD_error_memory_allocation) throw std::bad_alloc();
        return {in.pos, out.pos, result == 0,
                ZSTD_isError(result) != 0 ? ZSTD_getErrorName(result) : nullptr};
    }

    std::unique_ptr<ZSTD_DCtx, std::size_t (*)(ZSTD_DCtx*)> context_{ZSTD_createDCtx(),
                                                                     ZSTD_freeDCtx};
};

// The other formats. libarchive tells less of a fault, and drops the last bytes ahead of it.
class ThroughLibarchive final : public format::ByteSource {
public:
    ThroughLibarchive(format::Input& packed, ArchiveReader::Format format, Bytes name)
        : packed_(packed), format_(format), name_(name) {}

    std::size_t read(std::span<char> into) override {
        try {
            if (!fault_ && !reader_)
                has_data_ = reader_.emplace(format_, packed_).next_member().has_value();
            if (!fault_) {
                const std::size_t size = has_data_ ? reader_->read(into) : 0;
                // libarchive takes a later stream whose start is damaged for the end.
                if (size == 0 && packed_.has_data_after(reader_->bytes_used()))
                    throw Malformed("followed by something else");
                return size;
            }
        } catch (const Malformed& fault) {
            fault_ = fmt::format("the {} data is {}", name_, fault.what());
        } catch (const format::Unsupported& unknown) {
            throw Error(ErrorCode::io, fmt::format("cannot expand {}: {}", name_, unknown.what()));
        }
        throw Malformed(*fault_);
    }

private:
    class Packed final : public format::ByteSource {
    public:
        explicit Packed(format::Input& input) : input_(input) {}

        std::size_t read(std::span<char> into) override {
            input_.release();
            const std::uint64_t start = input_.offset();
            const Bytes bytes = input_.take(std::min(into.size(), input_.peek(1).size()));
            if (const std::size_t last = bytes.find_last_not_of('\0'); last != Bytes::npos)
                end_of_data_ = start + last + 1;
            return bytes.copy(into.data(), bytes.size());
        }

        // Zeros are only padding.
        bool has_data_after(std::uint64_t offset) {
            return end_of_data_ > offset || !input_.drain();
        }

    private:
        format::Input& input_;
        std::uint64_t end_of_data_ = 0;
    };

    Packed packed_;
    ArchiveReader::Format format_;
    Bytes name_;
    std::optional<ArchiveReader> reader_;
    bool has_data_ = false;
    std::optional<std::string> fault_;
};

enum class Compression : std::uint8_t { none, gzip, zstd, xz, bzip2, lz4 };

constexpr std::size_t kLongestMagic = 10;

Compression compression_of(Bytes start) {
    if (start == "\x1F\x8B" || start.starts_with("\x1F\x8B\x08")) return Compression::gzip;
    if (start.starts_with(Bytes("\xFD"
                                "7zXZ\0",
                                6)))
        return Compression::xz;
    // Text may start with the first four too, so a block's magic or the end's must follow.
    if (start.size() >= kLongestMagic && start.starts_with("BZh") &&
        (start.substr(4, 6) == "1AY&SY" || start.substr(4, 6) == "\x17rE8P\x90"))
        return Compression::bzip2;
    if (start.starts_with("\x04\x22\x4D\x18") || start.starts_with("\x02\x21\x4C\x18"))
        return Compression::lz4;
    const std::uint32_t magic = start.size() >= 4 ? format::load<std::uint32_t>(start.data()) : 0;
    // pzstd, and tools that add metadata, start with a frame that is only to be skipped.
    return magic == ZSTD_MAGICNUMBER ||
                   (magic & ZSTD_MAGIC_SKIPPABLE_MASK) == ZSTD_MAGIC_SKIPPABLE_START
               ? Compression::zstd
               : Compression::none;
}

}  // namespace

bool is_compressed(Bytes start) { return compression_of(start) != Compression::none; }

bool is_gzip_or_zstd(Bytes start) {
    return compression_of(start) == Compression::gzip || compression_of(start) == Compression::zstd;
}

std::unique_ptr<format::ByteSource> decompress(format::Input& packed) {
    using Format = ArchiveReader::Format;
    switch (compression_of(packed.peek(kLongestMagic))) {
        case Compression::gzip: return std::make_unique<Gzip>(packed);
        case Compression::zstd: return std::make_unique<Zstd>(packed);
        case Compression::xz: return std::make_unique<ThroughLibarchive>(packed, Format::xz, "xz");
        case Compression::bzip2:
            return std::make_unique<ThroughLibarchive>(packed, Format::bzip2, "bzip2");
        case Compression::lz4:
            return std::make_unique<ThroughLibarchive>(packed, Format::lz4, "lz4");
        case Compression::none: break;
    }
    return nullptr;
}

}  // namespace larder::tools
