#pragma once

#include <memory>
#include <optional>

#include "format/redis/aof/aof_manifest.h"
#include "tools/sources/source.h"

namespace larder::tools {

// Reads the records that a server adds to its AOF, from file to file.
class AofFollower {
public:
    // Just after the last whole record that has been read.
    struct Place {
        std::uint64_t offset = 0;
        DbIndex db = 0;
        std::uint64_t seq = 0;
        std::optional<std::int64_t> time_ms{};
    };

    // `manifest` is empty if the AOF is one file.
    AofFollower(Path manifest, format::AofManifest::File listed, Path path,
                std::unique_ptr<persistence::File> file, const Place& place);

    // It warns of any records that a rewrite has taken away. Throws Error at damage.
    void read_new(RecordVisitor visit);

private:
    void read_current(RecordVisitor visit);
    bool go_to_next_part(RecordVisitor visit);
    void go_to_rewritten_file(RecordVisitor visit);

    Path manifest_;
    format::AofManifest::File listed_;
    Path path_;
    std::unique_ptr<persistence::File> file_;
    Place place_;
    // The file's size when it last seemed damaged.
    std::optional<std::uint64_t> size_at_fault_;
};

}  // namespace larder::tools
