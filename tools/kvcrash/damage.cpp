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

constexpr std::uint64_t kSector = 512;

// Without the zeros at its end, where damage would change nothing.
std::uint64_t used_size(const Path& path) {
    const auto file = system_env().open(path, OpenMode::read);
    return persistence::FrameReader(*file, 0, file->size()).end_of_data(0);
}

bool is_zero_at(const Path& path, std::uint64_t offset) {
    std::string bytes(kSector, '\0');
    system_env().open(path, OpenMode::read)->read(offset, bytes);
    return bytes.find_first_not_of('\0') == std::string::npos;
}

// All that is below a directory, as paths from there, parents first.
std::vector<Path> names_below(const Path& directory) {
    std::vector<Path> names;
    for (const Path& inner : fs::recursive_directory_iterator(directory))
        names.push_back(inner.lexically_relative(directory));
    std::ranges::sort(names);
    return names;
}

bool is_store_file(const Path& name) {
    return name == persistence::kManifestName || persistence::parse_data_file_name(name.native());
}

// Of a directory, it keeps the files that the request allows.
std::vector<Path> possible_victims(const DamageRequest& request, const std::vector<Path>& names) {
    // Others' directories have manifests too.
    const bool is_store = std::ranges::any_of(names, [](const Path& name) {
        return persistence::parse_data_file_name(name.native()).has_value();
    });
    std::vector<Path> files;
    for (const Path& name : names) {
        // In a store, only its own files matter.
        const bool is_wanted = request.file ? name == Path(*request.file).lexically_normal()
                                            : !is_store || is_store_file(name);
        if (is_wanted && fs::is_regular_file(fs::symlink_status(request.input / name)))
            files.push_back(request.input / name);
    }
    return files;
}

Path choose_victim(std::vector<Path> files, const DamageRequest& request, Random& random) {
    const auto is_blank = [](const Path& file) { return used_size(file) == 0; };
    // A file of zeros is the last resort, since its reader may never look at it.
    if (!std::ranges::all_of(files, is_blank)) std::erase_if(files, is_blank);
    std::erase_if(files, [](const Path& file) { return fs::file_size(file) == 0; });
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

// Sockets, pipes and devices hold no data, and are left out.
void copy_entry(const Path& source, const Path& name, persistence::NewDirectory& copy) {
    const fs::file_status status = fs::symlink_status(source);
    const Path target = copy.directory().path() / name;
    if (fs::is_symlink(status)) {
        copy.add(name);
        fs::copy_symlink(source, target);
    } else if (fs::is_directory(status)) {
        copy.directory().create_directory(copy.add(name));
        fs::permissions(target, status.permissions() | fs::perms::owner_all);
    } else if (fs::is_regular_file(status)) {
        copy_contents(source, *copy.directory().open(copy.add(name), OpenMode::reuse));
        fs::permissions(target, (status.permissions() & fs::perms::all) | fs::perms::owner_read |
                                    fs::perms::owner_write);
    }
}

}  // namespace

std::string make_damaged_copy(const DamageRequest& request) {
    constexpr std::array kWays = {"flip", "zero", "cut"};
    Random random(request.seed);
    if (!fs::exists(request.input))
        throw UsageError(fmt::format("{} does not exist", request.input));
    tools::check_output_is_outside(request.input, request.output);
    const bool is_directory = fs::is_directory(request.input);
    if (!is_directory && !fs::is_regular_file(request.input))
        throw UsageError(fmt::format("{} is neither a file nor a directory", request.input));
    const std::vector<Path> names = is_directory ? names_below(request.input) : std::vector<Path>();
    std::vector<Path> files = possible_victims(request, names);
    if (!is_directory &&
        Path(request.input).filename() == request.file.value_or(Path(request.input).filename()))
        files = {request.input};
    const Path victim = choose_victim(std::move(files), request, random);
    const std::uint64_t size = fs::file_size(victim);
    const std::uint64_t used = used_size(victim);
    const std::uint64_t offset = request.offset.value_or(random.below(used != 0 ? used : size));
    if (offset >= size)
        throw UsageError(fmt::format("{} has only {} bytes", victim.string(), size));

    // Zeros over zeros would be no damage.
    const std::string drawn = kWays[random.below(kWays.size())];
    const std::string how =
        request.how.value_or(drawn == "zero" && is_zero_at(victim, offset) ? "flip" : drawn);
    const persistence::Owner owner = system_env().working_directory().status_of(victim).owner;
    const tools::DeferredSignals deferred;
    if (!is_directory) {
        persistence::NewFile copy(system_env(), request.output, owner);
        copy_contents(victim, copy.file());
        const std::string done = damage(copy.file(), how, offset, random);
        copy.publish();
        return fmt::format("{}: {}", request.output, done);
    }
    persistence::NewDirectory copy(system_env(), request.output, owner);
    for (const Path& name : names) copy_entry(request.input / name, name, copy);
    const Path name = victim.lexically_relative(request.input);
    const std::string done =
        damage(*copy.directory().open(name, OpenMode::update), how, offset, random);
    copy.keep();
    return fmt::format("{}: {}", (request.output / name).string(), done);
}

}  // namespace larder::crash
