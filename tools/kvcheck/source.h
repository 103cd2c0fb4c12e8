// What kvcheck reads. Every kind of input is a Source, so that every subcommand works on each.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "format/key_stream.h"
#include "persistence/recovery.h"

namespace larder::tools {

using persistence::Path;

// What has been found out about a source so far.
struct Report {
    Bytes kind;  // "store", "snapshot" or "log".
    Path path;
    // Where the files that the problems name are.
    Path directory;
    persistence::Verdict verdict{};
    std::uint64_t keys = 0;
    // Worth knowing, though nothing is wrong.
    std::vector<std::string> notes{};
    // The data is not what the user may take it for.
    std::vector<std::string> warnings{};
};

class Source {
public:
    // Decides by content what `path` is. Throws UsageError if it is nothing that kvcheck reads.
    static std::unique_ptr<Source> open(const Path& path);

    virtual ~Source() = default;

    const Report& report() const { return report_; }

    // Call one of these first. prepare() reads all that is needed before keys can be streamed,
    // which for a store or a log means replaying it. Returns whether there are keys to be had.
    virtual bool prepare(const persistence::StopPoint& until, bool check_history) = 0;
    virtual void list_records(const persistence::RecordListener& listener) = 0;

    // Hands over the keys, or with a null sink only checks them. Returns false at damage.
    virtual bool stream(format::KeySink* sink) = 0;

protected:
    explicit Source(Report report) : report_(std::move(report)) {}

    Report& findings() { return report_; }

private:
    Report report_;
};

}  // namespace larder::tools
