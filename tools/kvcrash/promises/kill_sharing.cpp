// Several writers share one store, and are killed and stopped while the others go on.
//
// Each commit reads a ticket from the store, and leaves a new one. So the last ticket leads back
// through all commits that counted, in order, whichever process made them.
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <boost/interprocess/anonymous_shared_memory.hpp>
#include <deque>
#include <map>
#include <thread>
#include <utility>

#include "tools/common/program.h"
#include "tools/kvcrash/promises/history.h"
#include "tools/kvcrash/promises/kill.h"
#include "tools/kvcrash/promises/victim.h"
#include "tools/kvcrash/promises/workload.h"

namespace larder::crash {
namespace {

using namespace std::chrono_literals;
using persistence::Path;
using persistence::system_env;
using Clock = std::chrono::steady_clock;

constexpr auto kTicketKey = "ticket";
constexpr std::size_t kNobody = kMostWriters;

// In memory that the writers share with their parent.
struct Board {
    // The highest number of any ticket that has been acknowledged.
    std::atomic<std::uint64_t> acknowledged = 0;
    std::array<std::atomic<std::uint64_t>, kMostWriters> commit_counts{};
    // While the parent asks for it, some writer stays inside its transaction.
    std::atomic<bool> asks_for_hold = false;
    std::atomic<std::size_t> holder = kNobody;
};

// A ticket is its number, and then who left it. A new store has the empty one.
std::uint64_t number_of(const std::string& ticket) {
    return ticket.empty() ? 0 : std::stoull(ticket);
}

class Writer {
public:
    Writer(std::size_t place, std::uint64_t seed, Board& board, Notebook& notes)
        : place_(place), seed_(seed), board_(board), notes_(notes) {}

    void run(const Path& store) {
        Options options = workload_.choose_options();
        options.shared = true;
        // The smallest sizes would have it do little else.
        options.snapshot_after_log_bytes *= 20;
        Database db = Database::open(store, options);
        if (seed_ % 3 == 0) db.set_listener([](const Event&) {});
        for (std::uint64_t count = 1;; ++count) {
            check_sees_all_acknowledged(db);
            commit(db);
            if (count % (40 + seed_ % 600) != 0) continue;
            seed_ % 2 == 0 ? db.compact() : static_cast<void>(db.start_snapshot());
        }
    }

private:
    void check_sees_all_acknowledged(Database& db) const {
        const std::uint64_t acknowledged = board_.acknowledged;
        const std::uint64_t seen = number_of(db.get(kTicketKey).value_or(""));
        if (seen >= acknowledged) return;
        throw BrokenPromise(
            fmt::format("a read found commit {}, after {} was acknowledged", seen, acknowledged));
    }

    void commit(Database& db) {
        const std::uint64_t number = db.transaction([&](Transaction& transaction) {
            const std::string previous = transaction.get(kTicketKey).value_or("");
            std::vector<Argv> commands = workload_.run_some_in(transaction);
            const std::string ticket = fmt::format("{} by {}", number_of(previous) + 1, seed_);
            for (const Argv& words : {Argv{"SELECT", "0"}, Argv{"SET", kTicketKey, ticket}})
                transaction.command(commands.emplace_back(words));
            commands.push_back({"AFTER", previous});
            notes_.note_commit(commands);
            hold_if_asked();
            return number_of(ticket);
        });
        notes_.note_acknowledgement();
        for (std::uint64_t highest = board_.acknowledged;
             highest < number && !board_.acknowledged.compare_exchange_weak(highest, number);) {
        }
        ++board_.commit_counts.at(place_);
    }

    void hold_if_asked() {
        if (!board_.asks_for_hold) return;
        board_.holder = place_;
        while (board_.asks_for_hold) std::this_thread::sleep_for(100us);
        board_.holder = kNobody;
    }

    std::size_t place_;
    std::uint64_t seed_;
    Board& board_;
    Notebook& notes_;
    Workload workload_{seed_, false};
};

class Crew {
public:
    Crew(Path directory, const KillRequest& request)
        : directory_(std::move(directory)), random_(request.seed), victims_(request.writers) {}

    const KillTally& tally() const { return tally_; }

    // Starts the writers, kills or stops one `count` times, then kills them all and checks the
    // files.
    void run_round(std::uint64_t count) {
        for (std::size_t place = 0; place < victims_.size(); ++place) start(place);
        await_commits(kNobody, 1);
        for (; count > 0; --count) {
            pause(8ms);
            const std::size_t place = random_.below(victims_.size());
            const std::uint64_t choice = random_.below(10);
            if (choice < 6) kill(place);
            if (choice == 6 || choice == 7) stop_anywhere(place);
            if (choice > 7) stop_outside_a_write(place);
        }
        for (const std::unique_ptr<Victim>& victim : victims_) victim->kill();
        check_files();
    }

private:
    void start(std::size_t place) {
        Notebook& notes =
            notebooks_.emplace_back(directory_ / fmt::format("notes{}", notebooks_.size()));
        const std::uint64_t seed = random_();
        board_.commit_counts.at(place) = 0;
        victims_[place] = std::make_unique<Victim>(
            [&] { Writer(place, seed, board_, notes).run(directory_ / "store"); });
    }

    void pause(std::chrono::microseconds longest) {
        std::this_thread::sleep_for(
            std::chrono::microseconds(random_.below(static_cast<std::uint64_t>(longest.count()))));
    }

    void kill(std::size_t place) {
        victims_[place]->kill();
        ++tally_.kills;
        time_until_others_go_on(place);
        start(place);
    }

    // If it has the turn, the others have to wait.
    void stop_anywhere(std::size_t place) {
        victims_[place]->stop();
        ++tally_.stops;
        pause(20ms);
        victims_[place]->resume();
    }

    void stop_outside_a_write(std::size_t place) {
        // One that is still opening could hold up another that is.
        await("a writer has made no commit", [&] { return board_.commit_counts.at(place) > 0; });
        board_.asks_for_hold = true;
        await("no writer gets a turn", [&] { return board_.holder != kNobody; });
        if (board_.holder == place) place = (place + 1) % victims_.size();
        const bool has_opened = board_.commit_counts.at(place) > 0;
        has_opened ? victims_[place]->stop() : victims_[place]->kill();
        ++(has_opened ? tally_.stops : tally_.kills);
        board_.asks_for_hold = false;
        await(
            "a writer has not woken", [&] { return board_.holder == kNobody; }, place);
        time_until_others_go_on(place);
        // Often enough for the logs that it has missed to be gone.
        await_commits(place, random_.below(300));
        has_opened ? victims_[place]->resume() : start(place);
    }

    void time_until_others_go_on(std::size_t absent) {
        const Clock::time_point start = Clock::now();
        // Each of them may have a commit that needs only its sync.
        await_commits(absent, victims_.size());
        tally_.longest_wait =
            std::max(tally_.longest_wait,
                     std::chrono::ceil<std::chrono::milliseconds>(Clock::now() - start));
    }

    void await_commits(std::size_t absent, std::uint64_t count) {
        const std::uint64_t goal = board_.acknowledged + count;
        await(
            "the other writers have not gone on", [&] { return board_.acknowledged >= goal; },
            absent);
    }

    // The limit is generous, since a busy disk is no fault of Larder's.
    void await(Bytes complaint, FunctionRef<bool()> is_done, std::size_t absent = kNobody) {
        constexpr std::chrono::seconds kLongestWait(20);
        for (const Clock::time_point end = Clock::now() + kLongestWait; !is_done();) {
            for (std::size_t place = 0; place < victims_.size(); ++place) {
                if (place != absent) victims_[place]->check_is_running();
            }
            tools::DeferredSignals::check();
            if (Clock::now() > end)
                throw BrokenPromise(
                    fmt::format("{} after {} seconds", complaint, kLongestWait.count()));
            std::this_thread::sleep_for(200us);
        }
    }

    // Takes the commits that lead to the stored ticket out of `commits`, newest first.
    std::vector<Notebook::Commit> follow_tickets(std::map<std::string, Notebook::Commit>& commits) {
        const std::string last =
            Database::open(directory_ / "store", {.read_only = true}).get(kTicketKey).value_or("");
        std::vector<Notebook::Commit> chain;
        for (std::string ticket = last; ticket != checked_ticket_;) {
            auto found = commits.extract(ticket);
            if (!found)
                throw BrokenPromise(fmt::format("nobody has just made commit '{}'", ticket));
            std::vector<Argv>& commands = chain.emplace_back(std::move(found.mapped())).commands;
            ticket = commands.back().back();
            commands.pop_back();
        }
        checked_ticket_ = last;
        return chain;
    }

    void check_files() {
        const Inspection inspection(system_env(), directory_ / "store");
        std::map<std::string, Notebook::Commit> commits;  // By their tickets.
        for (const Notebook& notes : std::exchange(notebooks_, {})) {
            for (Notebook::Commit& commit : notes.read()) {
                if (commit.is_acknowledged) ++tally_.commits;
                const std::string ticket = commit.commands.end()[-2].back();
                if (!commits.emplace(ticket, std::move(commit)).second)
                    throw BrokenPromise(fmt::format("a writer has made commit '{}' twice", ticket));
            }
        }
        std::vector<Notebook::Commit> chain = follow_tickets(commits);
        for (const auto& [ticket, commit] : commits) {
            if (commit.is_acknowledged)
                throw BrokenPromise(
                    fmt::format("commit '{}' was acknowledged, and is lost", ticket));
        }
        const std::int64_t now_ms = system_env().now_ms();
        for (; !chain.empty(); chain.pop_back())
            history_.add(std::move(chain.back().commands), now_ms);
        history_.settle(history_.check(inspection.data, history_.size(), now_ms));
        inspection.check_agrees_with_reader(directory_ / "store");
    }

    Path directory_;
    Random random_;
    boost::interprocess::mapped_region memory_ =
        boost::interprocess::anonymous_shared_memory(sizeof(Board));
    Board& board_ = *new (memory_.get_address()) Board;
    std::deque<Notebook> notebooks_;
    std::vector<std::unique_ptr<Victim>> victims_;
    KillTally tally_;
    History history_;
    std::string checked_ticket_;
};

}  // namespace

KillTally kill_sharing_writers(const Path& directory, const KillRequest& request) {
    constexpr std::uint64_t kRunsPerRound = 20;
    Crew crew(directory, request);
    for (std::uint64_t done = 0; done < request.runs; done += kRunsPerRound)
        crew.run_round(std::min(kRunsPerRound, request.runs - done));
    return crew.tally();
}

}  // namespace larder::crash
