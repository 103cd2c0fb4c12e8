#include "tools/files/decompression.h"

#include <fmt/core.h>
#include <zstd.h>
#include <zstd_errors.h>

#define ZLIB_CONST
#include <zlib.h>

#include <algorithm>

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

}  // namespace

std::unique_ptr<format::ByteSource> decompress(format::Input& packed) {
    const Bytes start = packed.peek(4).substr(0, 4);
    if (start.starts_with("\x1F\x8B")) return std::make_unique<Gzip>(packed);
    const std::uint32_t magic = start.size() == 4 ? format::load<std::uint32_t>(start.data()) : 0;
    // pzstd, and tools that add metadata, start with a frame that is only to be skipped.
    if (magic == ZSTD_MAGICNUMBER ||
        (magic & ZSTD_MAGIC_SKIPPABLE_MASK) == ZSTD_MAGIC_SKIPPABLE_START)
        return std::make_unique<Zstd>(packed);
    return nullptr;
}

}  // namespace larder::tools
