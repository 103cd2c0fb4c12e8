#include <fmt/core.h>

#include "format/text.h"
#include "persistence/new_file.h"
#include "persistence/store_directory.h"
#include "tools/common/output.h"
#include "tools/common/program.h"
#include "tools/kvcheck/report.h"
#include "tools/kvcheck/subcommands.h"

namespace larder::tools {
namespace {

using persistence::PathKind;
using persistence::system_env;

struct SourceIsDamaged : std::exception {};

void check_is_unused(const Path& directory, std::size_t own_files = 0) {
    const PathKind kind = system_env().kind_of(directory);
    if (kind == PathKind::missing) return;
    if (kind != PathKind::directory || system_env().list(directory).size() > own_files) {
        throw UsageError(fmt::format("{} already holds data; name a new or an empty directory",
                                     directory.string()));
    }
}

// A locked directory to build a store in. Unless it is kept, it goes back to how it was.
class OutputDirectory {
public:
    explicit OutputDirectory(Path path)
        : path_(std::move(path)), is_new_(system_env().kind_of(path_) == PathKind::missing) {
        check_is_unused(path_);
        persistence::create_directories(system_env(), path_);
        lock_ = system_env().lock(path_ / persistence::kLockName);
        check_is_unused(path_, 1);
    }

    ~OutputDirectory() {
        if (is_kept_) return;
        for (const Bytes name : {persistence::kManifestName, persistence::kLockName}) {
            persistence::discard_file(system_env(), path_ / name);
        }
        if (is_new_) persistence::discard_file(system_env(), path_);
    }

    OutputDirectory(const OutputDirectory&) = delete;
    OutputDirectory& operator=(const OutputDirectory&) = delete;

    void keep() { is_kept_ = true; }

private:
    Path path_;
    bool is_new_;
    bool is_kept_ = false;
    std::unique_ptr<persistence::Handle> lock_;
};

}  // namespace

int replay(Source& source, const KeyFilter& filter, const persistence::StopPoint& until,
           const Path& into) {
    check_is_unused(into);  // Before the long work, too.
    if (!source.prepare(until, false)) return conclude(source.report());
    const std::uint64_t seq = source.report().verdict.last_seq.value();
    std::uint64_t key_count = 0;
    const auto stream_keys = [&](format::KeySink& writer) {
        FilteredSink filtered(filter, writer);
        if (!source.stream(&filtered)) throw SourceIsDamaged();
        key_count = filtered.kept_count();
    };
    try {
        const DeferredSignals deferred;
        OutputDirectory output(into);
        persistence::StoreDirectory::create_from(system_env(), into, seq,
                                                 source.report().verdict.last_time_ms, stream_keys);
        output.keep();
    } catch (const SourceIsDamaged&) {
        return conclude(source.report());
    }
    print(fmt::format("{} now holds {}, as of sequence number {}\n",
                      format::printable(into.string()), counted(key_count, "key"), seq));
    return conclude(source.report());
}

}  // namespace larder::tools
