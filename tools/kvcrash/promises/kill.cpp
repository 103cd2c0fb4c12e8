#include <fmt/core.h>

#include <algorithm>
#include <thread>

#include "persistence/system/system_error.h"
#include "tools/common/program.h"
#include "tools/kvcrash/promises/history.h"
#include "tools/kvcrash/promises/kill.h"
#include "tools/kvcrash/promises/victim.h"
#include "tools/kvcrash/promises/workload.h"

namespace larder::crash {
namespace {

using persistence::Path;
using persistence::system_env;

void write_until_killed(const Path& store, std::uint64_t seed, Notebook& notes) {
    Workload workload(seed, false);
    const Options options = workload.choose_options();
    Database db = Database::open(store, options);
    for (std::uint64_t count = 1;; ++count) {
        workload.commit(db,
                        [&](const std::vector<Argv>& commands) { notes.note_commit(commands); });
        if (options.sync != SyncMode::buffered) {
            notes.note_acknowledgement();
        } else if (count % 50 == 0) {
            db.sync();
            notes.note_acknowledgement();
        }
        if (count % (20 + seed % 300) == 0) db.start_snapshot();
    }
}

enum class Moment : std::uint8_t { while_opening, while_writing };

std::size_t kill_once(const Path& directory, Moment moment, Random& random, History& history) {
    Notebook notes(directory / "notes");
    const std::uint64_t seed = random();
    Victim writer([&] { write_until_killed(directory / "store", seed, notes); });
    while (moment == Moment::while_writing &&
           std::ranges::none_of(notes.read(), &Notebook::Commit::is_acknowledged)) {
        writer.check_is_running();
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    std::this_thread::sleep_for(
        std::chrono::microseconds(random.below(moment == Moment::while_writing ? 30'000 : 6'000)));
    writer.kill();

    const std::int64_t now_ms = system_env().now_ms();
    std::size_t acknowledged = 0;
    for (Notebook::Commit& commit : notes.read()) {
        history.add(std::move(commit.commands), now_ms);
        if (commit.is_acknowledged) acknowledged = history.size();
    }
    const Inspection inspection(system_env(), directory / "store");
    history.settle(history.check(inspection.data, acknowledged, now_ms));
    inspection.check_agrees_with_reader(directory / "store");
    return acknowledged;
}

KillTally kill_sole_writers(const Path& directory, const KillRequest& request) {
    Random random(request.seed);
    History history;
    KillTally tally = {.kills = request.runs};
    for (std::uint64_t i = 0; i < request.runs; ++i) {
        const Moment moment = i % 4 == 3 ? Moment::while_opening : Moment::while_writing;
        tally.commits += kill_once(directory, moment, random, history);
    }
    return tally;
}

}  // namespace

KillTally kill_writers(const KillRequest& request) {
    const tools::DeferredSignals deferred;
    std::string directory = Path(request.parent) / "kvcrash-XXXXXX";
    if (::mkdtemp(directory.data()) == nullptr)
        throw persistence::system_error("create a directory in", request.parent);
    KillTally tally;
    try {
        tally =
            (request.writers == 1 ? kill_sole_writers : kill_sharing_writers)(directory, request);
    } catch (const BrokenPromise& broken) {
        throw BrokenPromise(fmt::format("{}; the files are in {}", broken.what(), directory));
    } catch (...) {
        std::filesystem::remove_all(directory);
        throw;
    }
    std::filesystem::remove_all(directory);
    return tally;
}

}  // namespace larder::crash
