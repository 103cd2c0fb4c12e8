#include "persistence/repair/repair.h"

#include <fmt/core.h>

#include <algorithm>

#include "engine/keyspace/keyspace_stream.h"
#include "persistence/generations/new_store.h"
#include "persistence/log/frame_reader.h"
#include "persistence/recovery/recovery.h"
#include "persistence/repair/log_salvage.h"
#include "persistence/repair/rebuild.h"

namespace larder::persistence {
namespace {

using format::FileKind;
using format::kFileHeaderSize;

class InterruptibleSink final : public format::KeySink {
public:
    InterruptibleSink(format::KeySink& next, const RepairRequest& request)
        : next_(next), request_(request) {}

    void accept(std::span<const format::Piece> pieces) override {
        request_.check_interrupt();
        next_.accept(pieces);
    }

private:
    format::KeySink& next_;
    const RepairRequest& request_;
};

void write_data(const Data& data, SnapshotWriter& writer, const RepairRequest& request,
                RepairResult& result) {
    writer.set_libraries(data.engine->keyspace().libraries());
    InterruptibleSink interruptible(writer, request);
    engine::stream_keys(data.engine->keyspace(), interruptible);
    result.seq = data.seq;
    result.kept = format::total_of(data.engine->keyspace().key_counts());
}

// The copy is not part of the store that the original came from.
format::FileHeader new_header(Env& env, FileKind kind, std::uint64_t base_seq) {
    return {kind, {env.random(), env.random()}, 1, env.random(), base_seq};
}

std::uint64_t base_seq_from_first_record(const File& log, std::uint64_t salt) {
    FrameReader frames(log, salt, log.size());
    try {
        const Bytes first = frames.frame_at(kFileHeaderSize).value_or("");
        const format::LogRecord record = format::decode_record(
            first.substr(std::min(first.size(), format::kFrameHeadSize)), kFileHeaderSize);
        return record.seq - (record.is_mark() ? 0 : 1);
    } catch (const format::Malformed&) {
        throw Error(ErrorCode::damaged,
                    "the header is damaged, and no record can be read without it");
    }
}

// Records that only a later release can read are not damage, and must not be dropped as such.
template <typename Work>
auto refusing_unsupported(Work work) {
    try {
        return work();
    } catch (const format::Unsupported& error) {
        throw Error(ErrorCode::unsupported, error.what());
    }
}

}  // namespace

RepairResult repair_store(Env& env, const RepairRequest& request) {
    NewDirectory::check_is_unused(env, request.output);
    RepairResult result;
    Data data(env);
    const Verdict verdict = recover(
        env, request.input,
        {.engine = data.engine.get(), .check_history = true, .on_progress = request.on_progress});
    if (!verdict.manifest && verdict.problems.empty()) {
        throw Error(ErrorCode::bad_argument,
                    fmt::format("{} holds no store", request.input.string()));
    }
    bool has_torn_tail = false;
    for (const Problem& problem : verdict.problems) {
        result.losses.findings.push_back(
            fmt::format("{}, offset {}: {}", problem.file, problem.offset, problem.message));
        if (problem.status == Status::unsupported)
            throw Error(ErrorCode::unsupported, result.losses.findings.back());
        has_torn_tail = has_torn_tail || problem.status == Status::torn_tail;
    }
    if (verdict.obstacle() == nullptr && !(has_torn_tail && request.salvage)) {
        data.seq = verdict.last_seq.value();
        data.time_ms = verdict.last_time_ms;
        if (has_torn_tail) result.losses.commits.push_back({data.seq + 1, std::nullopt});
        result.losses.has_left_sound_data =
            has_torn_tail && verdict.log_end.value().torn_records > 0;
    } else {
        data.engine.reset();
        data = refusing_unsupported([&] { return rebuild_store(env, request, result.losses); });
    }
    request.check_interrupt();
    NewStore store(env, request.output, request.owner);
    write_data(data, *store.begin(data.seq, data.time_ms), request, result);
    store.finish(verdict.manifest ? verdict.manifest->databases : kUsualDatabaseCount);
    return result;
}

RepairResult repair_snapshot(Env& env, const RepairRequest& request) {
    NewFile::check_is_unused(env, request.output);
    RepairResult result;
    const FoundFile snapshot = examine_file(env, request.input, FileKind::snapshot);
    if (snapshot.is_header_a_guess)
        result.losses.findings.emplace_back(
            "the header is damaged, so the sequence number may be wrong");
    std::optional<Data> data = load_whole(env, snapshot);
    if (!data) data = load_sound_part(env, snapshot, request.salvage, result.losses);
    const engine::Keyspace& kept = data->engine->keyspace();
    if (result.losses.any() && kept.key_counts().empty() && kept.libraries().empty()) {
        throw Error(ErrorCode::damaged,
                    result.losses.has_left_sound_data
                        ? "no key comes before the damage; --salvage keeps those after it"
                        : "no key can be read");
    }
    request.check_interrupt();
    NewFile output(env, request.output, request.owner);
    SnapshotWriter writer(output.file(), new_header(env, FileKind::snapshot, data->seq),
                          data->time_ms, OrderedPool::Cores::all);
    write_data(*data, writer, request, result);
    writer.finish();
    output.file().sync();
    output.publish();
    return result;
}

RepairResult repair_log(Env& env, const RepairRequest& request) {
    NewFile::check_is_unused(env, request.output);
    RepairResult result;
    FoundFile log = examine_file(env, request.input, FileKind::log);
    const std::unique_ptr<File> input = env.open(request.input, OpenMode::read);
    if (log.is_header_a_guess)
        log.header.base_seq = base_seq_from_first_record(*input, log.header.salt);
    request.check_interrupt();
    NewFile output(env, request.output, request.owner);
    const format::FileHeader header = new_header(env, FileKind::log, log.header.base_seq);
    std::string bytes = format::encode_header(header);
    std::uint64_t written = 0;
    // A log has no gaps, so the records past one are numbered afresh.
    const auto append = [&](format::LogRecord record) {
        if (!record.is_mark()) ++result.kept;
        record.seq = result.seq = header.base_seq + result.kept;
        record.synced_length = written + bytes.size();
        format::append_record(bytes, record, {header.salt, record.synced_length});
        if (bytes.size() < 1 << 20 && !record.is_mark()) return;
        request.check_interrupt();
        output.file().write(written, bytes);
        written += std::exchange(bytes, {}).size();
    };
    const Data data(env);
    LogSalvage replay(*data.engine, header.base_seq, request.salvage, result.losses, append);
    if (header.base_seq > 0) replay.only_copy();
    refusing_unsupported([&] {
        replay.read(*input, log.header.salt,
                    {log.synced_length.value_or(0), std::nullopt, log.is_header_damaged});
    });
    replay.finish();
    append({});
    output.file().sync();
    output.publish();
    return result;
}

}  // namespace larder::persistence
