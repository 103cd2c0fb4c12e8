#include "persistence/directory/redis_directory.h"

#include <algorithm>

#include "format/redis/aof/aof_manifest.h"
#include "format/redis/aof/aof_reader.h"
#include "format/redis/rdb/rdb.h"

namespace larder::persistence {
namespace {

// Empty if it is no file, or cannot be read.
std::string start_of(Env& env, const Path& path) {
    try {
        if (env.kind_of(path) != PathKind::file) return {};
        const std::unique_ptr<File> file = env.open(path, OpenMode::read);
        return file ? file->read_start(4096) : "";
    } catch (const Error&) {
        return {};
    }
}

// Redis gives the prefix to files that it has not finished.
std::vector<std::string> finished_names_in(Env& env, const Path& directory) {
    std::vector<std::string> names = env.open_directory(directory)->list();
    std::erase_if(names, [](const std::string& name) { return name.starts_with("temp-"); });
    std::ranges::sort(names);
    return names;
}

bool is_aof_directory(Env& env, const Path& path) {
    try {
        if (env.kind_of(path) != PathKind::directory) return false;
        return std::ranges::any_of(env.open_directory(path)->list(), [](const std::string& name) {
            return name.ends_with(".aof.manifest") || name.ends_with(".incr.aof");
        });
    } catch (const Error&) {
        return false;
    }
}

}  // namespace

std::vector<std::string> find_aof_manifests(Env& env, const Path& directory) {
    const std::vector<std::string> names = finished_names_in(env, directory);
    std::vector<std::string> manifests;
    for (const std::string& name : names) {
        if (name.ends_with(".manifest") &&
            (name.ends_with(".aof.manifest") ||
             format::starts_like_aof_manifest(start_of(env, directory / name)))) {
            manifests.push_back(name);
        }
    }
    // Any other name is taken only when it must be, so that a spare copy causes no doubt.
    for (auto name = names.begin(); manifests.empty() && name != names.end(); ++name) {
        if (format::starts_like_aof_manifest(start_of(env, directory / *name)))
            manifests.push_back(*name);
    }
    return manifests;
}

std::vector<Path> find_redis_data(Env& env, const Path& directory) {
    std::vector<Path> found;
    for (const std::string& name : find_aof_manifests(env, directory))
        found.push_back(directory / name);
    if (!found.empty()) return found;
    for (const std::string& name : finished_names_in(env, directory)) {
        const Path path = directory / name;
        const std::string start = start_of(env, path);
        // A file of commands may just as well be meant for the shell, so there the name counts too.
        if (format::starts_like_rdb(start) || (start.empty() && name.ends_with(".rdb")) ||
            (name.ends_with(".aof") && format::starts_like_aof(start)) ||
            is_aof_directory(env, path)) {
            found.push_back(path);
        }
    }
    return found;
}

}  // namespace larder::persistence
