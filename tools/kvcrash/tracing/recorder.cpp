// Turns a traced program's system calls into operations.
#include "tools/kvcrash/tracing/recorder.h"

#include <sys/uio.h>

#include "tools/kvcrash/tracing/mapped_files.h"
#include "tools/kvcrash/tracing/name_recorder.h"
#include "tools/kvcrash/tracing/program_output.h"
#include "tools/kvcrash/tracing/source_lines.h"
#include "tools/kvcrash/tracing/tracer.h"
#include "tools/kvcrash/tracing/truncated_files.h"

namespace larder::crash {
namespace {

constexpr int kRwfNoAppend = 0x20;  // Of Linux 6.9.

struct Caller {
    Tracee tracee;
    const char* call;
};

// With nothing to do afterwards, it keeps true what was seen before the call.
Interest alone(std::function<void(std::uint64_t result)> on_success = [](std::uint64_t /*result*/) {
}) {
    return {.on_success = std::move(on_success), .runs_alone = true};
}

std::optional<std::string> bytes_written(const Tracee& tracee, const calls::Write& write,
                                         Range range) {
    const std::size_t size = range.to - range.from;
    if (write.source == calls::Write::Source::buffer) return tracee.read(write.address, size);
    if (write.source == calls::Write::Source::vectors)
        return tracee.read_vectors(write.address, write.vector_count, size);
    std::string bytes(size, '\0');
    read_at(open_file(tracee.path_of(write.file), O_RDONLY), range.from, bytes);
    return bytes;
}

class Recorder final : public Observer {
public:
    Recorder(Recording& recording, TrackedTree& tree) : recording_(recording), tree_(tree) {}

    RunFacts run(const std::vector<std::string>& words);

private:
    Interest on_call(const Tracee& tracee, const SystemCall& call) override {
        truncated_.note_closes(threads_);
        return std::visit(
            [&](const auto& arguments) {
                return handle({tracee, call.name}, arguments);
            },
            call.arguments);
    }

    void on_resumed() override {
        if (after_resuming_) std::exchange(after_resuming_, {})();
    }

    void on_thread_start(const Tracee& tracee) override {
        output_.start();
        threads_.insert(tracee.thread());
    }

    void on_thread_end(const Tracee& tracee) override {
        threads_.erase(tracee.thread());
        lines_.forget(tracee.thread());
    }

    Origin origin_of(const Caller& caller) {
        Stack stack = lines_.stack_of(caller.tracee.thread());
        return {caller.call, stack.empty() ? nullptr : recording_.intern(std::move(stack))};
    }

    void record_stores(const Caller& caller) {
        if (!mapped_.is_empty()) mapped_.record_stores(origin_of(caller).stack);
    }

    // Other threads go on meanwhile, as they would, and it does not cover what they do.
    Interest start_sync(const Caller& caller, const std::vector<MappedFiles::Part>& parts,
                        bool is_data_only) {
        record_stores(caller);
        return {[=, this, begun = recording_.end()](std::uint64_t /*result*/) {
            after_resuming_ = [=, this, origin = origin_of(caller)] {
                for (const auto& [node, bytes] : parts) {
                    recording_.sync({.action = Action::sync,
                                     .origin = origin,
                                     .node = node,
                                     .range = bytes,
                                     .is_data_only = is_data_only,
                                     .begun = begun});
                }
            };
        }};
    }

    Interest handle(const Caller& caller, const calls::Write& write) {
        const std::optional<FileStatus> status = caller.tracee.status_of(write.file);
        if (!status) return {};
        if (output_.is(*status)) {
            record_stores(caller);
            return {[=, this](std::uint64_t size) { recording_.print(origin_of(caller), size); },
                    !write.may_wait_for_input};
        }
        const NodeId node = tree_.find(*status);
        if (!S_ISREG(status->st_mode) ||
            (node == NodeId::none && !tree_.is_on_same_device(*status)))
            return {};
        const std::optional<OpenFile> file = caller.tracee.describe(write.file);
        if (!file) return {};
        const bool syncs_all = (file->flags & O_SYNC) == O_SYNC || (write.flags & RWF_SYNC) != 0;
        const bool syncs =
            syncs_all || (file->flags & O_DSYNC) != 0 || (write.flags & RWF_DSYNC) != 0;
        const bool appends = (write.flags & RWF_APPEND) != 0 ||
                             ((file->flags & O_APPEND) != 0 && (write.flags & kRwfNoAppend) == 0);
        const std::uint64_t offset =
            appends ? size_in(*status) : write.offset.value_or(file->position);
        if (node == NodeId::none) {
            if (!syncs) tree_.outside().note_write(status->st_ino, offset);
            return {};
        }
        if (syncs) record_stores(caller);
        const auto record = [=, this](std::uint64_t size) {
            recording_.check_room_for(size);
            const Range range = {offset, offset + size};
            std::optional<std::string> written = bytes_written(caller.tracee, write, range);
            if (!written || size == 0) return;
            after_resuming_ = [=, this, bytes = std::move(*written), origin = origin_of(caller)] {
                recording_.write(origin, node, offset, bytes);
                if (!syncs) return;
                recording_.sync({.action = Action::sync,
                                 .origin = origin,
                                 .node = node,
                                 .range = range,
                                 .is_data_only = !syncs_all,
                                 .begun = recording_.end()});
            };
        };
        return {record, !write.may_wait_for_input};
    }

    Interest handle(const Caller& caller, const calls::Open& open) {
        const bool is_nameless = (open.flags & O_TMPFILE) == O_TMPFILE;
        const std::optional<FileStatus> before = is_nameless ? std::nullopt : status_of(open.path);
        // A pipe or a device may keep it waiting.
        if (before ? !kind_in(*before) : !is_nameless && errno != ENOENT) return {};
        if (before && (open.flags & O_TRUNC) != 0 && tree_.find(*before) != NodeId::none)
            return handle(caller, calls::Alter{open.path});
        if (before || (!is_nameless && (open.flags & O_CREAT) == 0)) return alone();
        record_stores(caller);
        return alone([=, this](std::uint64_t result) {
            const auto descriptor = static_cast<int>(result);
            const std::optional<FileStatus> status = caller.tracee.status_of(descriptor);
            if (!status) return;
            if (is_nameless) return names_.created_nameless(open.path, *status);
            // The path that it gave may have been a link to where the file is.
            std::error_code ignored;
            const std::optional<Place> place = names_.find_place(
                std::filesystem::read_symlink(caller.tracee.path_of(descriptor), ignored));
            if (place) names_.created(place->is_inside() ? origin_of(caller) : Origin(), *place);
        });
    }

    Interest handle(const Caller& caller, const calls::Alter& alter) {
        const std::optional<FileStatus> before = status_of(alter.path);
        const NodeId node = before ? tree_.find(*before) : NodeId::none;
        if (node == NodeId::none) return before ? Interest() : alone();
        record_stores(caller);
        return alone([=, this](std::uint64_t /*result*/) {
            const std::optional<FileStatus> after = status_of(alter.path);
            if (!after || tree_.find(*after) != node) return;
            const Origin origin = origin_of(caller);
            if (alter.may_change_data)
                record_differences(recording_, origin, node, open_file(alter.path, O_RDONLY));
            if (S_ISREG(after->st_mode)) {
                recording_.clear(origin, node, alter.cleared);
                recording_.resize(origin, node, size_in(*after));
            }
            if (after->st_size == 0 && before->st_size != 0)
                truncated_.add(recording_.end() - 1, FileId(*after));
            recording_.set_mode(origin, node, permissions_in(*after));
        });
    }

    Interest start_name_change(const Caller& caller, const std::function<void(Origin)>& record) {
        record_stores(caller);
        return alone([=, this](std::uint64_t /*result*/) { record(origin_of(caller)); });
    }

    Interest handle(const Caller& caller, const calls::Create& create) {
        const std::optional<Place> place = names_.find_place(create.path);
        if (!place) return {};
        return start_name_change(caller,
                                 [=, this](Origin origin) { names_.created(origin, *place); });
    }

    Interest handle(const Caller& caller, const calls::Link& link) {
        const std::optional<Place> place = names_.find_place(link.to);
        if (!place || !place->is_inside()) return {};
        return start_name_change(caller,
                                 [=, this](Origin origin) { names_.linked(origin, *place); });
    }

    Interest handle(const Caller& caller, const calls::Remove& remove) {
        const std::optional<Place> place = names_.find_place(remove.path);
        if (!place || !place->is_inside()) return {};
        return start_name_change(caller,
                                 [=, this](Origin origin) { names_.removed(origin, *place); });
    }

    Interest handle(const Caller& caller, const calls::Rename& rename) {
        const std::optional<Place> from = names_.find_place(rename.from);
        const std::optional<Place> to = names_.find_place(rename.to);
        if (!from || !to || (!from->is_inside() && !to->is_inside())) return {};
        return start_name_change(caller, [=, this](Origin origin) {
            names_.renamed(origin, *from, *to, rename.exchanges);
        });
    }

    Interest handle(const Caller& caller, const calls::Sync& sync) {
        const std::optional<FileStatus> status = caller.tracee.status_of(sync.file);
        if (!status) return {};
        const NodeId node = tree_.find(*status);
        if (node != NodeId::none)
            return start_sync(caller, {{node, kWholeFile}}, sync.is_data_only);
        if (tree_.is_on_same_device(*status)) tree_.outside().note_sync(status->st_ino);
        return {};
    }

    Interest handle(const Caller& caller, const calls::SyncAll& sync) {
        if (sync.file) {
            const std::optional<FileStatus> status = caller.tracee.status_of(*sync.file);
            if (!status ||
                (!tree_.is_on_same_device(*status) && tree_.find(*status) == NodeId::none))
                return {};
        }
        tree_.outside().note_sync_of_all();
        return start_sync(caller, {{NodeId::none, kWholeFile}}, false);
    }

    Interest handle(const Caller& caller, const calls::SyncMapping& sync) {
        if (!tree_.outside().are_all_synced()) {
            for (const SharedMapping& mapping : caller.tracee.shared_mappings()) {
                if (mapping.start < sync.addresses.to && mapping.end > sync.addresses.from)
                    tree_.outside().note_sync(mapping.inode);
            }
        }
        return start_sync(caller, mapped_.find(caller.tracee, sync.addresses), true);
    }

    Interest handle(const Caller& caller, const calls::Map& map) {
        const std::optional<FileStatus> status = caller.tracee.status_of(map.file);
        if (!status || !S_ISREG(status->st_mode)) return {};
        const NodeId node = tree_.find(*status);
        if (node == NodeId::none) {
            if (map.is_writable && tree_.is_on_same_device(*status))
                tree_.outside().note_write(status->st_ino, 0);
            return {};
        }
        const std::optional<OpenFile> file = caller.tracee.describe(map.file);
        if (!file || (file->flags & O_ACCMODE) != O_RDWR) return {};
        mapped_.drop_unmapped(threads_);
        mapped_.add(node, caller.tracee.path_of(map.file), map.is_writable);
        // Nothing may take it for unmapped meanwhile.
        return alone();
    }

    Interest handle(const Caller& caller, const calls::MakeWritable& protect) {
        mapped_.make_writable(caller.tracee, protect.addresses);
        return {};
    }

    Interest handle(const Caller& /*caller*/, const calls::StartAsynchronousIo& start) {
        refused_interfaces_.insert(start.interface);
        return {.is_refused = true};
    }

    Recording& recording_;
    TrackedTree& tree_;
    NameRecorder names_{recording_, tree_};
    MappedFiles mapped_{recording_};
    TruncatedFiles truncated_{recording_};
    ProgramOutput output_;
    SourceLines lines_;
    // The slow part of recording a write or a sync, which needs nothing more from its thread.
    std::function<void()> after_resuming_;
    std::set<pid_t> threads_;
    std::set<Bytes> refused_interfaces_;
};

RunFacts Recorder::run(const std::vector<std::string>& words) {
    const Ending ending = trace_program(words, output_.take_writer(), *this);
    mapped_.record_stores(nullptr);
    recording_.finish(output_.finish());
    tree_.verify();
    return {ending, refused_interfaces_, names_.first_import()};
}

}  // namespace

RunFacts record_program(const std::vector<std::string>& words, TrackedTree& tree,
                        Recording& recording) {
    return Recorder(recording, tree).run(words);
}

}  // namespace larder::crash
