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

// What to copy of a directory.
struct Listing {
    bool is_store = false;
    std::vector<Path> names;  // From there, parents first.
};

Listing list_directory(const Path& directory) {
    Listing listing;
    for (const fs::directory_entry& entry : fs::directory_iterator(directory)) {
        const Path name = entry.path().filename();
        listing.is_store |= persistence::parse_data_file_name(name.native()).has_value();
        if (entry.is_regular_file()) listing.names.push_back(name);
    }
    if (!listing.is_store) {
        listing.names.clear();
        for (const Path& inner : fs::recursive_directory_iterator(directory))
            listing.names.push_back(inner.lexically_relative(directory));
    }
    std::ranges::sort(listing.names);
    return listing;
}

std::vector<Path> possible_victims(const DamageRequest& request, const Listing& listing) {
    std::vector<Path> files;
    for (const Path& name : listing.names) {
        // In a store, only its own files matter.
        const bool matters = listing.is_store
                                 ? name == persistence::kManifestName ||
                                       persistence::parse_data_file_name(name.native())
                                 : fs::is_regular_file(fs::symlink_status(request.input / name));
        const bool is_copied = listing.is_store || matters;
        if (request.file ? is_copied && name == Path(*request.file).lexically_normal() : matters)
            files.push_back(request.input / name);
    }
    return files;
}

Path choose_victim(std::vector<Path> files, const DamageRequest& request, Random& random) {
    std::erase_if(files, [](const Path& file) { return fs::file_size(file) == 0; });
    // A file of zeros is the last resort, since its reader may never look at it.
    const auto is_blank = [](const Path& file) { return used_size(file) == 0; };
    if (!std::ranges::all_of(files, is_blank)) std::erase_if(files, is_blank);
    if (files.empty())
        throw UsageError(
            fmt::format("{} has no {} to damage{}", request.input, request.file.value_or("data"),
                        request.file ? "; it must be a regular file that is not empty" : ""));
    return files[random.below(files.size())];
}

struct Harm {
    std::string how;
    std::uint64_t offset;
};

Harm choose_harm(const Path& victim, const DamageRequest& request, Random& random) {
    constexpr std::array kWays = {"flip", "zero", "cut"};
    const std::uint64_t size = fs::file_size(victim);
    const std::uint64_t used = used_size(victim);
    const std::uint64_t offset = request.offset.value_or(random.below(used != 0 ? used : size));
    if (offset >= size)
        throw UsageError(fmt::format("{} has only {} bytes", victim.string(), size));
    Harm harm = {request.how.value_or(kWays[random.below(kWays.size())]), offset};
    if (harm.how != "zero" || request.offset) return harm;
    // Zeros over zeros would be no damage.
    if (used == 0 && request.how)
        throw UsageError(fmt::format("{} holds only zeros already", victim.string()));
    if (used == 0) return {"flip", offset};
    const auto file = system_env().open(victim, OpenMode::read);
    for (std::string bytes(kSector, '\0'); file->read(harm.offset, bytes) != 0 &&
                                           bytes.find_first_not_of('\0') == std::string::npos;) {
        harm.offset += kSector;
    }
    return harm;
}

std::string damage(persistence::File& file, const Harm& harm, Random& random) {
    const auto& [how, offset] = harm;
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

// Sockets, pipes and devices hold no data, and are left out. A store's files stay private, and are
// copied even where they are links, since opening the copy would write to them.
void copy_entry(const Path& source, const Path& name, bool is_of_store,
                persistence::NewDirectory& copy) {
    const fs::file_status status = is_of_store ? fs::status(source) : fs::symlink_status(source);
    const Path target = copy.directory().path() / name;
    fs::perms permissions =
        (status.permissions() & fs::perms::all) | fs::perms::owner_read | fs::perms::owner_write;
    if (fs::is_directory(status)) {
        copy.directory().create_directory(copy.add(name));
        permissions |= fs::perms::owner_exec;
    } else if (fs::is_regular_file(status)) {
        copy_contents(source, *copy.directory().open(copy.add(name), OpenMode::reuse));
    } else {
        if (fs::is_symlink(status))
            fs::copy_symlink(source, copy.directory().path() / copy.add(name));
        return;
    }
    if (!is_of_store) fs::permissions(target, permissions);
}

}  // namespace

std::string make_damaged_copy(const DamageRequest& request) {
    const Path input = request.input;
    if (!fs::exists(input)) throw UsageError(fmt::format("{} does not exist", request.input));
    tools::check_output_is_outside(input, request.output);
    const bool is_directory = fs::is_directory(input);
    const Listing listing = is_directory ? list_directory(input) : Listing();
    std::vector<Path> files = possible_victims(request, listing);
    if (fs::is_regular_file(input) && input.filename() == request.file.value_or(input.filename()))
        files = {input};
    Random random(request.seed);
    const Path victim = choose_victim(std::move(files), request, random);
    const Harm harm = choose_harm(victim, request, random);

    const persistence::Owner owner = system_env().working_directory().status_of(victim).owner;
    const tools::DeferredSignals deferred;
    if (!is_directory) {
        persistence::NewFile copy(system_env(), request.output, owner);
        copy_contents(victim, copy.file());
        const std::string done = damage(copy.file(), harm, random);
        copy.publish();
        return fmt::format("{}: {}", request.output, done);
    }
    persistence::NewDirectory copy(system_env(), request.output, owner);
    for (const Path& name : listing.names) copy_entry(input / name, name, listing.is_store, copy);
    const Path name = victim.lexically_relative(input);
    const std::string done = damage(*copy.directory().open(name, OpenMode::update), harm, random);
    copy.keep();
    return fmt::format("{}: {}", (request.output / name).string(), done);
}

}  // namespace larder::crash
