#include "tools/sources/redis_files.h"

#include <fmt/format.h>

#include "format/keys/uniqueness_checker.h"
#include "tools/common/output.h"
#include "tools/filters/background_sink.h"

namespace larder::tools {
namespace {

using format::RdbReader;
using format::RdbSummary;
using format::UniquenessChecker;
using persistence::system_env;
using Checksum = RdbSummary::Checksum;

void remark_on(const RdbSummary& rdb, Report& report) {
    if (rdb.checksum == Checksum::off || rdb.checksum == Checksum::none) {
        report.note(
            fmt::format("the RDB has no checksum, {}, so a changed value cannot be detected",
                        rdb.checksum == Checksum::off ? "as its server had checksums off"
                                                      : "as its version is below 5"));
    }
    if (const auto& [count, first] = rdb.empty_keys; count > 0) {
        report.warn(fmt::format("skipped {}, as Redis does; the first is {}",
                                counted(count, "empty collection"), first));
    }
    if (const auto& [count, first] = rdb.miscounted_streams; count > 0) {
        report.warn(
            fmt::format("XLEN will be wrong for {}, as old servers could leave it; the first is {}",
                        counted(count, "stream"), first));
    }
    if (const auto& [count, first] = rdb.streams_with_empty_nodes; count > 0) {
        report.note(fmt::format(
            "Redis 8.8 refuses this file (\"Stream listpack bad entry count\"), since {} a node "
            "without entries; the first is {}, and 'kvcheck export' writes a copy that loads",
            counted(count, "stream") + (count == 1 ? " has" : " have"), first));
    }
    // Before version 9, a server counted the expired keys that it did not write.
    if (rdb.version.number >= 9 && rdb.announced_keys != 0 && rdb.announced_keys != rdb.keys) {
        report.warn(fmt::format("the file announces {}, but holds {}",
                                counted(rdb.announced_keys, "key"), rdb.keys));
    }
    if (!rdb.functions.empty()) {
        report.note(fmt::format("besides keys, it holds {} of functions",
                                rdb.functions.size() == 1
                                    ? "a library"
                                    : fmt::format("{} libraries", rdb.functions.size())));
    }
    if (rdb.has_early_functions) {
        report.note(
            "its functions are from a release candidate of Redis 7.0, and only 7.0 loads them");
    }
    if (!rdb.modules.empty()) {
        report.note(fmt::format("a server loads it only with the modules for {}",
                                fmt::join(rdb.modules, ", ")));
    }
    note_databases_needed(rdb.highest_db, report);
}

void read_through(UniquenessChecker checker, format::Input& input, Report& report) {
    RdbReader::State state;
    const auto keep_findings = [&] {
        report.keys = checker.key_count();
        report.written_by = state.summary.written_by;
        report.rdb_version = state.summary.version.number;
        report.highest_db = state.summary.highest_db;
        report.functions = std::move(state.summary.functions);
        report.records_for_servers = state.summary.module_records + state.summary.scripts;
    };
    try {
        RdbReader::read_file(input, checker, state);
    } catch (const format::FormatError&) {
        keep_findings();
        throw;
    }
    remark_on(state.summary, report);
    keep_findings();
}

}  // namespace

void note_databases_needed(DbIndex highest_db, Report& report) {
    if (highest_db < kUsualDatabaseCount) return;
    report.note(fmt::format("a server loads it only with 'databases {}' or more", highest_db + 1));
}

void read_rdb(format::Input& input, format::KeySink* sink, Report& report) {
    read_through({sink, system_env().random()}, input, report);
}

void load_rdb(format::Input& input, format::KeySink& loader, Report& report) {
    BackgroundSink background(loader);
    try {
        read_through({&background, system_env().random(), UniquenessChecker::Scope::whole_pieces},
                     input, report);
    } catch (const format::FormatError&) {
        // The loader may yet find an earlier fault.
        background.finish();
        throw;
    }
    background.finish();
}

RdbSummary summary_from(Bytes start) {
    RdbReader::State state;
    UniquenessChecker checker(nullptr, 0);
    format::Input input(start);
    try {
        RdbReader::read_file(input, checker, state);
    } catch (const format::FormatError&) {
        // It is only the start.
    }
    return state.summary;
}

format::SalvageOutput salvage_output(MappedFile& input, OutputFile& copy, std::string prefix,
                                     std::string& findings) {
    return {.write = [&copy](Bytes bytes) { copy.write(bytes); },
            .tell =
                [&findings, prefix = std::move(prefix)](const std::string& finding) {
                    findings.append(prefix).append(finding).append("\n");
                },
            .on_progress = [&input](std::uint64_t offset) { input.note_progress(offset); }};
}

}  // namespace larder::tools
