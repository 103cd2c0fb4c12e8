// Uses the library in the ways that no program of Larder's does, for scenarios.sh. Each write adds
// the next number to the list `log`, and is printed once it is acknowledged.
// Usage: writer SCENARIO DIRECTORY [COPY]
#include <dlfcn.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <functional>
#include <map>
#include <optional>

#include "larder/larder.h"
#include "tests/memory/shortage.h"

namespace larder::test {
namespace {

bool dies_at_new_manifest = false;
bool has_new_manifest = false;

void acknowledge() {
    std::puts("done");
    std::fflush(stdout);
}

void push(Database& db) { db.command({"RPUSH", "log", std::to_string(db.llen("log") + 1)}); }

void push_and_acknowledge(Database& db) {
    push(db);
    acknowledge();
}

void in_killed_child(const std::function<void()>& work) {
    const pid_t child = ::fork();
    if (child == 0) {
        work();
        ::_exit(0);
    }
    int status = 0;
    if (::waitpid(child, &status, 0) < 0 || !WIFSIGNALED(status))
        throw std::logic_error("it was not killed");
}

void back_up(const std::string& path, const std::string& copy) {
    Database::open(path).backup(copy);
    acknowledge();
}

void sync_on_request(const std::string& path) {
    for (const SyncMode mode : {SyncMode::no, SyncMode::everysec, SyncMode::buffered}) {
        Database db = Database::open(path, {.sync = mode});
        push(db);
        db.sync();
        acknowledge();
    }
}

// Each allocation of a commit fails in its turn, twice, since the first commits make more.
void run_short_of_memory(const std::string& path) {
    constexpr std::size_t kMostAllocations = 12;
    std::optional<Database> db = Database::open(path);
    for (std::size_t turn = 0; turn < 2 * kMostAllocations; ++turn) {
        const std::string number = std::to_string(db->llen("log") + 1);
        try {
            const Shortage shortage(turn % kMostAllocations, Shortage::Length::one_allocation);
            db->command({"RPUSH", "log", number});
        } catch (const std::exception&) {
            db.reset();
            db = Database::open(path);
            continue;
        }
        acknowledge();
    }
}

// The first is killed when it has listed a new log, and not yet synced the directory.
void follow_a_killed_writer(const std::string& path, bool is_shared) {
    Options options;
    options.shared = is_shared;
    std::optional<Database> db;
    if (is_shared) db = Database::open(path, options);
    in_killed_child([&] {
        Database first = Database::open(path, options);
        push_and_acknowledge(first);
        dies_at_new_manifest = true;
        first.command({"SAVE"});
    });
    if (!db) db = Database::open(path, options);
    push_and_acknowledge(*db);
}

// The second has no room to copy what the first left unsynced, so it syncs that where it is.
void reopen_with_no_room(const std::string& path) {
    in_killed_child([&] {
        Options options;
        options.sync = SyncMode::no;
        Database first = Database::open(path, options);
        first.set("large", std::string(100'000, 'x'));
        push(first);
        std::raise(SIGKILL);
    });
    std::signal(SIGXFSZ, SIG_IGN);
    const rlimit limit = {50'000, 50'000};
    ::setrlimit(RLIMIT_FSIZE, &limit);
    const Database db = Database::open(path);
    acknowledge();
}

}  // namespace
}  // namespace larder::test

// These two stand in front of the C library's, to kill the writer at one exact place.
// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" int renameat(int from_directory, const char* from, int to_directory,
                        const char* to) noexcept {
    larder::test::has_new_manifest =
        larder::test::dies_at_new_manifest && std::string_view(to) == "MANIFEST";
    return ::renameat2(from_directory, from, to_directory, to, 0);
}

extern "C" int fsync(int descriptor) {
    if (larder::test::has_new_manifest) std::raise(SIGKILL);
    return reinterpret_cast<int (*)(int)>(::dlsym(RTLD_NEXT, "fsync"))(descriptor);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)

int main(int argc, char** argv) {
    using namespace larder::test;
    const std::vector<std::string> words(argv + 1, argv + argc);
    const std::map<std::string, std::function<void()>> scenarios = {
        {"backup", [&] { back_up(words.at(1), words.at(2)); }},
        {"database_sync", [&] { sync_on_request(words.at(1)); }},
        {"short_of_memory", [&] { run_short_of_memory(words.at(1)); }},
        {"killed_writer", [&] { follow_a_killed_writer(words.at(1), false); }},
        {"killed_sharer", [&] { follow_a_killed_writer(words.at(1), true); }},
        {"no_room", [&] { reopen_with_no_room(words.at(1)); }}};
    scenarios.at(words.at(0))();
}
