#include "tools/sources/store_opener.h"

#include <fmt/core.h>

#include "engine/commands/command_table.h"
#include "engine/keyspace/keyspace_loader.h"
#include "format/keys/recoder.h"
#include "tools/common/output.h"
#include "tools/common/quantity_options.h"
#include "tools/common/times.h"
#include "tools/common/typed_text.h"
#include "tools/filters/filtered_sink.h"

namespace larder::tools {
namespace {

using persistence::system_env;

bool asks_for_another_time(const StoreRequest& request) {
    return request.selection.until.is_set() || request.clock_ms;
}

bool is_live_store(const Report& report) {
    return report.kind == SourceKind::store && !report.is_in_archive;
}

bool says_its_time(const Report& report) {
    return report.verdict.last_time_ms != 0 && !report.ends_without_time;
}

// Copying a file can change its time. But a server drops each key as it expires, so the data cannot
// be from later than its first expiry.
std::int64_t guess_time(const Report& report, const engine::Keyspace& keyspace) {
    engine::Expiry latest = report.modified_at_ms.value_or(system_env().now_ms());
    for (const DbIndex db : keyspace.databases()) {
        engine::KeyTable::Iterator entries = keyspace.table(db).entries();
        while (const engine::Entry* entry = entries.next())
            latest = engine::sooner(latest,
                                    engine::sooner(entry->expiry(), entry->first_field_expiry()));
    }
    return std::max(latest.value(), report.verdict.last_time_ms);
}

std::int64_t moment_to_show(const StoreRequest& request, const Report& report,
                            const engine::Keyspace& keyspace) {
    if (request.clock_ms) return *request.clock_ms;
    // Keys go on expiring after the last record.
    const StopPoint& until = request.selection.until;
    if (until.time_ms && !until.seq && report.is_replayed())
        return std::min(*until.time_ms, system_env().now_ms());
    return says_its_time(report) ? report.verdict.last_time_ms : guess_time(report, keyspace);
}

// Keeps all, unless the command is known to read only the keys that it names.
NameFilter keys_read_by(Words words) {
    NameFilter names;
    if (words.empty()) return names;
    const engine::Command& command = engine::resolve_command(words);
    const auto add = [&](Bytes key) { names.exact.emplace(key); };
    return visit_keys_read(command, words, add) ? names : NameFilter();
}

bool load_snapshot(Source& source, const KeyFilter& filter, LeftOut& left_out,
                   engine::Engine& engine) {
    engine::KeyspaceLoader loader(engine.mutable_keyspace());
    format::Recoder recoder(loader, {});
    SupportedKeyFilter supported(recoder, left_out);
    FilteredSink filtered(filter, supported);
    return filter.keeps_all() ? source.stream_to_loader(filtered) : source.stream(filtered);
}

void report_torn_tail(const persistence::Store& store, bool is_read_only) {
    // A reader may only have met a live writer in mid-record.
    if (const std::optional<TornTail>& tail = store.torn_tail()) {
        print_message(fmt::format("{} {} of unfinished writes at offset {} of {}",
                                  is_read_only ? "passed over" : "after a crash, dropped",
                                  counted(tail->bytes, "byte"), tail->offset, tail->file));
    }
}

}  // namespace

// The real system, with a clock that can be stopped.
class OpenStore::Clock final : public persistence::Env {
public:
    persistence::Directory& working_directory() override {
        return system_env().working_directory();
    }
    std::int64_t now_ms() override {
        return stopped_at_ms ? *stopped_at_ms : system_env().now_ms();
    }
    std::uint64_t random() override { return system_env().random(); }
    std::unique_ptr<persistence::Worker> start_worker(
        std::chrono::milliseconds delay, std::function<std::chrono::milliseconds()> step) override {
        return system_env().start_worker(delay, std::move(step));
    }

    std::optional<std::int64_t> stopped_at_ms;
};

void add_read_only_options(CommandLine& app, StoreRequest& request) {
    app.add_flag("--read-only", request.options.read_only,
                 "Take no lock, and refuse writes; PATH may then be any file that kvcheck reads");
    add_stop_options(app, request.selection.until);
    const auto set_clock = [&request](const std::string& text) {
        request.wants_real_clock = normalize_typed(text) == "now";
        if (!request.wants_real_clock) request.clock_ms = read_time_option("--at", text);
    };
    app.add_option("--at", set_clock, "The time that decides what has expired, or now")
        .value_name("TIME");
    app.add_flag("--skip-unsupported", request.selection.skips_unsupported,
                 "Go on past what Larder cannot hold, and list it");
}

void check_request(const StoreRequest& request) {
    if (request.options.shared && request.options.read_only)
        throw UsageError(
            "--read-only works beside any writer, and cannot be combined with --shared");
    if (!request.options.read_only && (asks_for_another_time(request) || request.wants_real_clock ||
                                       request.selection.skips_unsupported))
        throw UsageError("--until-seq, --until-time, --at and --skip-unsupported need --read-only");
}

OpenStore::OpenStore(const StoreRequest& request, Words only_command) {
    std::unique_ptr<Source> source;
    if (request.options.read_only) {
        try {
            source = Source::open(request.path);
        } catch (const UsageError& error) {
            // To these programs, it is a store that would not open.
            throw Error(ErrorCode::io, error.what());
        }
        if (!is_live_store(source->report()) || asks_for_another_time(request)) {
            load(*source, request, only_command);
            return;
        }
    } else if (std::error_code ignored; std::filesystem::is_regular_file(request.path, ignored)) {
        throw Error(ErrorCode::io,
                    fmt::format("{} is not a directory; to run commands on a file, add --read-only",
                                request.path));
    }
    store_.emplace(system_env(), source ? source->report().path : Path(request.path),
                   request.options);
    report_torn_tail(*store_, request.options.read_only);
}

OpenStore::~OpenStore() = default;

void OpenStore::load(Source& source, const StoreRequest& request, Words only_command) {
    const Report& report = source.report();
    clock_ = std::make_unique<Clock>();
    store_.emplace(*clock_, std::nullopt, request.options).load([&](engine::Engine& engine) {
        // A guess at the time needs every key.
        KeyFilter wanted;
        if (report.is_replayed() || says_its_time(report) || report.kind == SourceKind::snapshot)
            wanted.names = keys_read_by(only_command);
        LeftOut left_out(wanted, request.selection.skips_unsupported);
        source.replay_into(engine);
        const bool is_whole =
            prepare(source, request.selection, left_out) &&
            (report.is_replayed() || load_snapshot(source, wanted, left_out, engine));
        conclude(report);
        if (!is_whole)
            throw Error(ErrorCode::damaged, fmt::format("cannot open the {}", title_of(report)));
        engine.mutable_keyspace().set_libraries(report.functions);
        if (!request.wants_real_clock)
            clock_->stopped_at_ms = moment_to_show(request, report, engine.keyspace());
        return std::max(report.verdict.manifest.value_or(format::Manifest()).databases,
                        report.highest_db + 1);
    });
}

void OpenStore::report_clock() const {
    if (!clock_ || !clock_->stopped_at_ms) return;
    print_message(fmt::format("the clock stands at {}; --at changes that",
                              format_time(*clock_->stopped_at_ms)));
}

}  // namespace larder::tools
