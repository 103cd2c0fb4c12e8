// Snapshots, logs and manifests. To reach behind the checksums, they are made right first.
#include <algorithm>

#include "engine/keyspace/keyspace_loader.h"
#include "format/base/text.h"
#include "format/files/snapshot_layout.h"
#include "format/keys/uniqueness_checker.h"
#include "persistence/directory/new_directory.h"
#include "persistence/directory/store_files.h"
#include "persistence/repair/repair.h"
#include "persistence/snapshot/snapshot_reader.h"
#include "persistence/store/store.h"
#include "persistence/system/simulation/simulated_machine.h"
#include "tests/fuzz/targets.h"

namespace larder::fuzz {
namespace {

using namespace persistence;
using format::FileKind;
using format::kFileHeaderSize;
using format::kFrameHeadSize;

// A frame whose head check starts with a zero byte stays as it is, so that damage comes up too.
std::string with_right_checksums(Bytes input) {
    std::string file(input);
    if (file.size() < kFileHeaderSize) return file;
    format::store(&file[kFileHeaderSize - 8],
                  format::xxh3(input.substr(0, kFileHeaderSize - 8), 0));
    const std::uint64_t salt = format::guess_header(input, FileKind::log).salt;
    for (std::size_t offset = kFileHeaderSize; file.size() - offset > kFrameHeadSize;) {
        const std::size_t size = std::min(
            file.size() - offset, kFrameHeadSize + format::load<std::uint32_t>(&file[offset + 4]));
        if (file[offset] != '\0')
            format::seal_frame(std::span(file).subspan(offset, size), {salt, offset});
        offset += size;
    }
    return file;
}

// To reach behind the compression too: a key count, then each block's four columns as sized bytes.
std::string snapshot_of_columns(Bytes input) {
    static format::Compressor compressor;
    std::string file = format::encode_header({.kind = FileKind::snapshot});
    const auto add_frame = [&](Bytes body) { file += format::make_frame(body, {0, file.size()}); };
    add_frame(format::encode_auxiliary({}));
    format::SnapshotIndex index;
    try {
        format::ByteReader reader(input);
        for (index.key_counts[0] = reader.varint(); !reader.empty();) {
            std::string body = "B";
            std::size_t raw_size = 0;
            for (int i = 0; i < 4; ++i) {
                const Bytes column = reader.sized();
                raw_size += column.size();
                format::append_varint(body, column.size());
                format::append_sized(body, compressor.compress(column));
            }
            index.blocks.push_back({file.size(), kFrameHeadSize + body.size(), raw_size});
            add_frame(body);
        }
    } catch (const format::Malformed&) {
        // The blocks so far will do.
    }
    const std::size_t index_offset = file.size();
    add_frame(format::encode_index(index));
    add_frame(format::encode_end_mark(index_offset));
    return file;
}

std::shared_ptr<Env> disk_with(const Path& name, Bytes contents) {
    std::shared_ptr<Env> env = std::make_shared<SimulatedMachine>(1, 4096)->start_process();
    create_directories(*env, "/in");
    env->open("/in" / name, OpenMode::create)->write(0, contents);
    return env;
}

bool streams(Env& env, const Path& path, format::KeySink&& sink) {
    try {
        const std::unique_ptr<File> file = env.open(path, OpenMode::read);
        SnapshotReader(*file, read_header(*file, FileKind::snapshot)).stream(sink);
        return true;
    } catch (const Fault&) {
        return false;
    }
}

// Repair may decline, but only in its own two ways.
bool repairs(Env& env, RepairResult (*repair)(Env&, const RepairRequest&), const Path& input,
             bool salvage) {
    try {
        repair(env, {input, "/out", salvage});
        return true;
    } catch (const Error& error) {
        require(error.code() == ErrorCode::damaged || error.code() == ErrorCode::unsupported,
                error.what());
        return false;
    }
}

// A sound log can ask for a string of 512 MiB in a few bytes, which is allowed, but slow.
bool may_make_huge_strings(Bytes input) {
    const auto is_digit = [](char c, int /*unused*/) { return c >= '0' && c <= '9'; };
    const bool has_long_number =
        std::search_n(input.begin(), input.end(), 6, 0, is_digit) != input.end();
    std::string upper(input);
    std::ranges::transform(upper, upper.begin(), format::ascii_upper);
    return has_long_number &&
           (upper.find("BIT") != Bytes::npos || upper.find("SETRANGE") != Bytes::npos);
}

}  // namespace

void snapshot(Bytes input) {
    const auto env = disk_with("file", input.starts_with("LARDER") ? with_right_checksums(input)
                                                                   : snapshot_of_columns(input));
    engine::Keyspace keyspace({}, 1);
    const bool is_sound = streams(*env, "/in/file", format::UniquenessChecker(nullptr, 1));
    require(is_sound == streams(*env, "/in/file", engine::KeyspaceLoader(keyspace)),
            "what verifies, loads");
    if (!repairs(*env, repair_snapshot, "/in/file", input.size() % 2 == 0))
        return require(!is_sound, "a sound file can be copied");
    require(streams(*env, "/out", format::UniquenessChecker(nullptr, 1)),
            "a repaired snapshot is sound");
}

void log(Bytes input) {
    if (may_make_huge_strings(input)) return;
    const auto env = disk_with("file", with_right_checksums(input));
    const auto status_of = [&](const Path& path) {
        engine::Engine engine({4, 4, 8, 4, 8, 40}, 1);
        return recover_lone_log(*env, path, {.engine = &engine}).status();
    };
    const Status status = status_of("/in/file");
    if (!repairs(*env, repair_log, "/in/file", input.size() % 2 == 0))
        return require(status != Status::ok, "a sound file can be copied");
    require(status_of("/out") == Status::ok, "a repaired log is sound");
}

void manifest(Bytes input) {
    const auto env = disk_with("MANIFEST", with_right_checksums(input));
    try {
        // Give it the logs that it asks for, so that recovery gets further.
        const format::Manifest decoded = read_manifest(*env->open_directory("/in")).value();
        for (const format::ListedFile& listed : decoded.logs) {
            env->open(Path("/in") / file_name(listed.header), OpenMode::create)
                ->write(0, format::encode_header(listed.header));
        }
    } catch (const Fault&) {
        // Recovery must say so too.
    }
    const bool opens = recover(*env, "/in", {.check_history = true}).obstacle() == nullptr;
    if (repairs(*env, repair_store, "/in", input.size() % 2 == 0)) {
        require(recover(*env, "/out", {.check_history = true}).status() == Status::ok,
                "a repaired store is sound");
    }
    try {
        Store(*env, "/in", {}).snapshot();
    } catch (const Error& error) {
        return require(!opens, error.what());
    }
    require(opens && recover(*env, "/in", {}).status() == Status::ok,
            "what verifies, opens and stays sound");
}

}  // namespace larder::fuzz
