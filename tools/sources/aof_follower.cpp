#include "tools/sources/aof_follower.h"

#include <fmt/core.h>

#include "format/redis/aof/aof_reader.h"
#include "tools/common/program.h"
#include "tools/sources/aof_commands.h"
#include "tools/sources/aof_files.h"
#include "tools/sources/redis_files.h"

namespace larder::tools {
namespace {

// A file, from an offset up to the size that it had at the start.
class FileTail final : public format::ByteSource {
public:
    FileTail(const persistence::File& file, std::uint64_t offset)
        : file_(file), offset_(offset), end_(std::max(offset, file.size())) {}

    std::uint64_t end() const { return end_; }

    std::size_t read(std::span<char> into) override {
        const std::size_t count =
            file_.read(offset_, into.first(std::min(into.size(), end_ - offset_)));
        offset_ += count;
        return count;
    }

private:
    const persistence::File& file_;
    std::uint64_t offset_;
    std::uint64_t end_;
};

}  // namespace

AofFollower::AofFollower(Path manifest, format::AofManifest::File listed, Path path,
                         std::unique_ptr<persistence::File> file, const Place& place)
    : manifest_(std::move(manifest)),
      listed_(std::move(listed)),
      path_(std::move(path)),
      file_(std::move(file)),
      place_(place) {}

void AofFollower::read_new(RecordVisitor visit) {
    if (manifest_.empty()) {
        go_to_rewritten_file(visit);
    } else {
        while (go_to_next_part(visit)) {
        }
    }
    read_current(visit);
}

void AofFollower::read_current(RecordVisitor visit) {
    const std::uint64_t start = place_.offset;
    FileTail tail(*file_, start);
    if (tail.end() == start) return;
    format::Input input(tail);
    format::AofReader reader(input, AofCommandCheck());
    reader.resume_in(place_.db);
    try {
        if (start == 0 && format::starts_like_rdb(input.peek(format::kRdbHeaderSize + 1))) {
            Report unused = {SourceKind::rdb, path_, {}};
            read_rdb(input, nullptr, unused);
            place_.offset = input.offset();
            return read_current(visit);
        }
        while (const std::optional<format::AofRecord> record = reader.next()) {
            if (reader.time_ms()) place_.time_ms = reader.time_ms();
            visit({++place_.seq, place_.time_ms, listed_.name, start + record->offset, record->db,
                   record->commands});
        }
    } catch (const format::TornAof&) {
        // The rest of it is on its way.
    } catch (const format::FormatError& fault) {
        // A record that is half written can look damaged too, but then the file grows.
        if (std::exchange(size_at_fault_, tail.end()) == tail.end()) {
            throw Error(ErrorCode::damaged,
                        fmt::format("{}, offset {}: {}", path_.string(),
                                    start + fault.offset().value_or(0), fault.what()));
        }
    }
    place_ = {start + reader.whole_length(), reader.whole_db(), place_.seq,
              reader.time_ms() ? reader.time_ms() : place_.time_ms};
}

// A server has stopped writing to a part by the time that its manifest lists a later one.
bool AofFollower::go_to_next_part(RecordVisitor visit) {
    AofFiles files(manifest_);
    format::AofManifest manifest;
    try {
        manifest = files.list();
    } catch (const format::Malformed& fault) {
        throw Error(ErrorCode::damaged, fmt::format("{}: {}", manifest_.string(), fault.what()));
    }
    for (std::size_t i = 0; i < manifest.files.size(); ++i) {
        const format::AofManifest::File& later = manifest.files[i];
        if (later.is_base || (!listed_.is_base && later.seq <= listed_.seq)) continue;
        const InputFile* file = files.open(i);
        if (file == nullptr) return false;
        read_current(visit);
        if (!listed_.is_base && later.seq != listed_.seq + 1)
            print_message("warning: a rewrite deleted some records before they could be read");
        listed_ = later;
        path_ = file->name();
        file_ = file->open_again();
        place_ = {.seq = place_.seq};
        return true;
    }
    return false;
}

// Before Redis 7.0, a rewrite put a new file in the old one's place, with the latest records again.
void AofFollower::go_to_rewritten_file(RecordVisitor visit) {
    auto named = persistence::system_env().open(path_, persistence::OpenMode::read);
    if (!named && file_->status().link_count == 0) {
        read_current(visit);
        throw Error(ErrorCode::io,
                    fmt::format("{} has been deleted; to follow a server through its rewrites, "
                                "name the AOF's directory",
                                path_.string()));
    }
    if (!named || (named->status().is_same_file(file_->status()) && named->size() >= place_.offset))
        return;
    read_current(visit);
    print_message("warning: the AOF was rewritten, and its records of that moment are passed over");
    const std::uint64_t seq = place_.seq;
    file_ = std::move(named);
    place_ = {};
    read_current([](const Record& /*record*/) {});
    place_.seq = seq;
}

}  // namespace larder::tools
