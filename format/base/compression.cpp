#include "format/base/compression.h"

#include <fmt/core.h>
#include <zstd.h>
#include <zstd_errors.h>

#include <algorithm>
#include <new>

namespace larder::format {
namespace {

constexpr int kLevel = 1;
// A frame may ask for a window of at most 8 MiB.
constexpr int kMaxWindowLog = 23;
constexpr std::size_t kFirstBufferSize = std::size_t{2} << 20;

// Running out of memory must not be reported as damage.
void throw_if_out_of_memory(std::size_t result) {
    if (ZSTD_getErrorCode(result) == ZSTD_error_memory_allocation) throw std::bad_alloc();
}

// Returns whether the frame has more.
bool decompress_some(ZSTD_DCtx* context, ZSTD_outBuffer& output, ZSTD_inBuffer& input) {
    const std::size_t result = ZSTD_decompressStream(context, &output, &input);
    throw_if_out_of_memory(result);
    if (ZSTD_isError(result) != 0)
        throw Malformed(fmt::format("zstd cannot read it: {}", ZSTD_getErrorName(result)));
    return result != 0;
}

Malformed wrong_size() { return Malformed("the compressed data does not have its stated size"); }

}  // namespace

Compressor::Compressor() : context_(ZSTD_createCCtx(), ZSTD_freeCCtx) {
    if (!context_) throw std::bad_alloc();
}

Bytes Compressor::compress(Bytes raw) {
    buffer_.resize(std::max(buffer_.size(), ZSTD_compressBound(raw.size())));
    const std::size_t size = ZSTD_compressCCtx(context_.get(), buffer_.data(), buffer_.size(),
                                               raw.data(), raw.size(), kLevel);
    throw_if_out_of_memory(size);
    if (ZSTD_isError(size) != 0) throw std::logic_error(ZSTD_getErrorName(size));
    return {buffer_.data(), size};
}

Decompressor::Decompressor() : context_(ZSTD_createDCtx(), ZSTD_freeDCtx) {
    if (!context_) throw std::bad_alloc();
    ZSTD_DCtx_setParameter(context_.get(), ZSTD_d_windowLogMax, kMaxWindowLog);
}

Bytes Decompressor::decompress(Bytes frame, std::size_t raw_size, std::string& buffer) {
    ZSTD_DCtx_reset(context_.get(), ZSTD_reset_session_only);
    ZSTD_inBuffer input = {frame.data(), frame.size(), 0};
    ZSTD_outBuffer output = {nullptr, 0, 0};
    bool has_more = false;
    do {
        // One byte of room past `raw_size` shows up a frame that holds more.
        output.size = std::min(raw_size + 1, std::max(kFirstBufferSize, output.size * 2));
        buffer.resize(std::max(buffer.size(), output.size));
        output.dst = buffer.data();
        has_more = decompress_some(context_.get(), output, input);
    } while (has_more && output.pos == output.size && output.pos <= raw_size);
    if (has_more || input.pos != input.size || output.pos != raw_size) throw wrong_size();
    return {buffer.data(), raw_size};
}

Bytes Decompressor::decompress(Bytes frame, std::size_t raw_size, LargeString& into,
                               FunctionRef<void()> after_slice) {
    ZSTD_DCtx_reset(context_.get(), ZSTD_reset_session_only);
    std::string buffer(kFirstBufferSize, '\0');
    for (bool has_more = true; has_more;) {
        ZSTD_inBuffer input = {frame.data(), frame.size(), 0};
        ZSTD_outBuffer output = {buffer.data(), buffer.size(), 0};
        has_more = decompress_some(context_.get(), output, input);
        if (output.pos > raw_size || (has_more && output.pos < output.size)) throw wrong_size();
        into.append({buffer.data(), output.pos});
        raw_size -= output.pos;
        after_slice();
        frame.remove_prefix(input.pos);
    }
    if (raw_size != 0 || !frame.empty()) throw wrong_size();
    return into.finish();
}

}  // namespace larder::format
