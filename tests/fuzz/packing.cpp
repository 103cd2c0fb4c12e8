// Compressed strings, compressed files and archives.
#include <lzf.h>

#include "format/redis/rdb/lzf.h"
#include "tests/fuzz/targets.h"
#include "tools/sources/source.h"

namespace larder::fuzz {

void lzf(Bytes input) {
    if (input.empty()) return;
    std::string expected(input.size() * 88, '\0');
    expected.resize(lzf_decompress(input.data(), input.size(), expected.data(), expected.size()));
    std::string output;
    const auto append = [&](Bytes slice) { output += slice; };
    format::LzfExpander expander(expected.empty() ? input.size() : expected.size(), append);
    for (std::size_t at = 0; at < input.size(); at += 7) expander.add(input.substr(at, 7));
    require(expander.finish() ? output == expected : expected.empty(), "it expands as liblzf does");
}

void archive(Bytes input) {
    tools::ScratchFile file;
    file.write(0, input);
    try {
        tools::Source::open(file.path())->verify();
    } catch (const tools::UsageError&) {
        // It is of no known kind.
    } catch (const Error&) {
        // Its packing is damaged.
    }
}

}  // namespace larder::fuzz
