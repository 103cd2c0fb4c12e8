// zstd, with the working memory kept from one call to the next.
#pragma once

#include <memory>
#include <string>

#include "format/base/bytes.h"
#include "format/base/function_ref.h"
#include "format/base/large_string.h"

struct ZSTD_CCtx_s;
struct ZSTD_DCtx_s;

namespace larder::format {

class Compressor {
public:
    Compressor();

    // Makes one zstd frame, which lasts until the next call.
    Bytes compress(Bytes raw);

private:
    std::unique_ptr<ZSTD_CCtx_s, std::size_t (*)(ZSTD_CCtx_s*)> context_;
    std::string buffer_;
};

class Decompressor {
public:
    Decompressor();

    // Expands one zstd frame into `buffer`, and returns the part that it filled. Throws Malformed
    // unless that is `raw_size` bytes. The buffer grows as bytes come out, not on that size's word.
    Bytes decompress(Bytes frame, std::size_t raw_size, std::string& buffer);
    // The same in slices. `after_slice` can let go of the frame's pages.
    Bytes decompress(Bytes frame, std::size_t raw_size, LargeString& into,
                     FunctionRef<void()> after_slice);

private:
    std::unique_ptr<ZSTD_DCtx_s, std::size_t (*)(ZSTD_DCtx_s*)> context_;
};

}  // namespace larder::format
