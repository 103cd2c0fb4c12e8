// Sound copies of Redis's damaged files. A copy is made of the original's own bytes, so it keeps
// the version, and whatever only a module understands.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "format/redis/aof/aof_reader.h"

namespace larder::format {

struct SalvageOutput {
    std::function<void(Bytes)> write;
    // Each thing that is wrong, lost or in doubt, as a sentence.
    std::function<void(const std::string&)> tell;
    // Called now and then with how far the work has come. It may throw, to give up.
    std::function<void(std::uint64_t offset)> on_progress = [](std::uint64_t) {};
};

struct Salvaged {
    // Keys, or for commands, records.
    std::uint64_t kept = 0;
    // Something is lost, or may be wrong.
    bool is_short = false;
    // Of commands: more than a torn tail is lost.
    bool has_damage = false;
    bool has_right_checksum = false;
    // Where the part that was read ends.
    std::uint64_t end = 0;
};

// Keeps every key that can be read. Throws Unsupported for what is sound but unknown, and Malformed
// if the header is damaged.
Salvaged salvage_rdb(Bytes file, std::uint64_t seed, const SalvageOutput& output);

// Keeps the whole records from `start` up to the first damage, or with `resumes`, past it too.
Salvaged salvage_commands(Bytes file, std::uint64_t start, bool resumes,
                          const AofReader::CommandCheck& check, const SalvageOutput& output);

}  // namespace larder::format
