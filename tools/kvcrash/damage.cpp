#include <fmt/core.h>

#include <algorithm>

#include "engine/random.h"
#include "persistence/frame_reader.h"
#include "persistence/new_store.h"
#include "tools/common/output_path.h"
#include "tools/common/program.h"
#include "tools/kvcrash/subcommands.h"

namespace larder::crash {
namespace {

namespace fs = std::filesystem;
using persistence::OpenMode;
using persistence::Path;
using persistence::system_env;
using tools::UsageError;

// Without the zeros at its end, where damage would change nothing.
std::uint64_t used_size(const Path& path) {
    const auto file = system_env().open(path, OpenMode::read);
    return persistence::FrameReader(*file, 0, file->size()).end_of_data(0);
}

// The regular files to copy, by name.
std::vector<Path> files_of(const Path& input) {
    if (!fs::exists(input)) throw UsageError(fmt::format("{} does not exist", input.string()));
    if (!fs::is_directory(input)) return {input};
    std::vector<Path> files;
    for (const fs::directory_entry& entry : fs::directory_iterator(input)) {
        if (entry.is_regular_file()) files.push_back(entry);
    }
    std::ranges::sort(files);
    return files;
}

Path choose_victim(std::vector<Path> files, const DamageRequest& request, engine::Random& random) {
    std::erase_if(files, [&](const Path& file) {
        if (request.file) return file.filename() != *request.file || used_size(file) == 0;
        // In a store, only its own files matter.
        const std::string name = file.filename();
        const bool is_part_of_it = file == request.input || name == persistence::kManifestName ||
                                   persistence::parse_data_file_name(name);
        return !is_part_of_it || used_size(file) == 0;
    });
    if (files.empty())
        throw UsageError(
            fmt::format("{} has no {} to damage", request.input, request.file.value_or("data")));
    return files[random.below(files.size())];
}

std::string damage(persistence::File& file, const std::string& how, std::uint64_t offset,
                   engine::Random& random) {
    if (how == "cut") {
        file.truncate(offset);
        return fmt::format("cut the tail at offset {}", offset);
    }
    constexpr std::uint64_t kSector = 512;
    std::string bytes(how == "zero" ? kSector : 1, '\0');
    bytes.resize(file.read(offset, bytes));
    if (how == "zero") {
        file.write(offset, std::string(bytes.size(), '\0'));
        return fmt::format("zeroed {} bytes at offset {}", bytes.size(), offset);
    }
    const std::uint64_t bit = random.below(8);
    bytes[0] = static_cast<char>(bytes[0] ^ 1 << bit);
    file.write(offset, bytes);
    return fmt::format("flipped bit {} at offset {}", bit, offset);
}

}  // namespace

std::string make_damaged_copy(const DamageRequest& request) {
    constexpr std::array kWays = {"flip", "zero", "cut"};
    engine::Random random(request.seed);
    const std::vector<Path> files = files_of(request.input);
    tools::check_output_is_outside(request.input, request.output);
    const Path victim = choose_victim(files, request, random);
    const std::uint64_t offset = request.offset.value_or(random.below(used_size(victim)));
    if (offset >= fs::file_size(victim))
        throw UsageError(
            fmt::format("{} has only {} bytes", victim.string(), fs::file_size(victim)));

    const bool is_store = fs::is_directory(request.input);
    const bool existed = fs::exists(fs::symlink_status(request.output));
    if (existed &&
        !(is_store && fs::is_directory(request.output) && fs::is_empty(request.output))) {
        throw UsageError(fmt::format("{} already holds data; name a new path", request.output));
    }
    const auto copy_of = [&](const Path& file) {
        return is_store ? request.output / file.filename() : Path(request.output);
    };
    const tools::DeferredSignals deferred;
    try {
        if (is_store) create_directories(system_env(), request.output);
        for (const Path& file : files) {
            fs::copy_file(file, copy_of(file));
            fs::permissions(copy_of(file), fs::perms::owner_read | fs::perms::owner_write);
            tools::DeferredSignals::check();
        }
        const std::string how = request.how.value_or(kWays[random.below(kWays.size())]);
        return fmt::format(
            "{}: {}", copy_of(victim).string(),
            damage(*system_env().open(copy_of(victim), OpenMode::update), how, offset, random));
    } catch (...) {
        for (const Path& file : files) persistence::discard_file(system_env(), copy_of(file));
        if (!existed) persistence::discard_file(system_env(), request.output);
        throw;
    }
}

}  // namespace larder::crash
