#include <fmt/core.h>

#include <algorithm>

#include "format/base/random.h"
#include "persistence/directory/file_names.h"
#include "persistence/directory/new_directory.h"
#include "persistence/directory/new_file.h"
#include "persistence/log/frame_reader.h"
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

Path choose_victim(std::vector<Path> files, const DamageRequest& request, Random& random) {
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
                   Random& random) {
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

void copy_contents(const Path& from, persistence::File& to) {
    const auto file = system_env().open(from, OpenMode::read);
    if (!file) throw UsageError(fmt::format("{} has just been deleted", from.string()));
    std::string buffer(1 << 20, '\0');
    for (std::uint64_t offset = 0;; offset += buffer.size()) {
        const std::size_t size = file->read(offset, buffer);
        if (size == 0) return;
        to.write(offset, Bytes(buffer).substr(0, size));
        tools::DeferredSignals::check();
    }
}

}  // namespace

std::string make_damaged_copy(const DamageRequest& request) {
    constexpr std::array kWays = {"flip", "zero", "cut"};
    Random random(request.seed);
    const std::vector<Path> files = files_of(request.input);
    tools::check_output_is_outside(request.input, request.output);
    const Path victim = choose_victim(files, request, random);
    const std::uint64_t offset = request.offset.value_or(random.below(used_size(victim)));
    if (offset >= fs::file_size(victim))
        throw UsageError(
            fmt::format("{} has only {} bytes", victim.string(), fs::file_size(victim)));

    const std::string how = request.how.value_or(kWays[random.below(kWays.size())]);
    const persistence::Owner owner = system_env().working_directory().status_of(victim).owner;
    const tools::DeferredSignals deferred;
    if (!fs::is_directory(request.input)) {
        persistence::NewFile copy(system_env(), request.output, owner);
        copy_contents(victim, copy.file());
        const std::string done = damage(copy.file(), how, offset, random);
        copy.publish();
        return fmt::format("{}: {}", request.output, done);
    }
    persistence::NewDirectory copy(system_env(), request.output, owner);
    std::string done;
    for (const Path& file : files) {
        const auto target = copy.directory().open(copy.add(file.filename()), OpenMode::reuse);
        copy_contents(file, *target);
        if (file == victim) done = damage(*target, how, offset, random);
    }
    copy.keep();
    return fmt::format("{}: {}", (request.output / victim.filename()).string(), done);
}

}  // namespace larder::crash
