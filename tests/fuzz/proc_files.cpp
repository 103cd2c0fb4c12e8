// What `kvcrash run` reads under /proc, where a traced program chooses the names of its files.
#include "tools/kvcrash/tracing/proc_files.h"

#include <algorithm>

#include "tests/fuzz/targets.h"

namespace larder::fuzz {

void proc_files(Bytes input) {
    if (crash::parse_open_file(input)) require(input.starts_with("pos:"), "only fdinfo is taken");
    for (const crash::SharedMapping& mapping : crash::parse_shared_mappings(input))
        require(mapping.start < mapping.end, "a mapping has a size");
    std::string name(input);
    std::erase(name, '\n');
    const auto mappings = crash::parse_shared_mappings("10-20 rw-s 30 fe:00 7 " + name + '\n');
    require(mappings.size() == 1 && mappings[0].inode == 7, "a file's name makes no difference");
}

}  // namespace larder::fuzz
