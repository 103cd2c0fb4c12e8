// Two processes that write to one store, against the other stores that allow it.
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <boost/interprocess/anonymous_shared_memory.hpp>
#include <csignal>
#include <thread>

#include "tools/bench/point_data.h"
#include "tools/bench/stores.h"

namespace larder::bench {
namespace {

constexpr std::size_t kWriters = 2;

// In memory that the writers share with their parent.
struct Race {
    std::atomic<std::size_t> ready_count = 0;
    std::atomic<bool> is_over = false;
    std::array<std::atomic<std::size_t>, kWriters> counts{};
};

std::size_t index_of(std::size_t writer, std::size_t count, const PointData& data) {
    return (count * kWriters + writer) % data.size();
}

[[noreturn]] void write_until_over(const StoreKind& kind, const Path& directory,
                                   const PointData& data, std::size_t writer, Race& race) {
    ::prctl(PR_SET_PDEATHSIG, SIGKILL);
    try {
        const std::unique_ptr<Store> store = kind.open(directory, Syncs::never, Processes::several);
        for (++race.ready_count; race.ready_count < kWriters;) std::this_thread::yield();
        std::size_t count = 0;
        for (; !race.is_over; ++count) {
            const std::size_t i = index_of(writer, count, data);
            store->set(data.key(i), data.value(i));
        }
        race.counts.at(writer) = count;
    } catch (const std::exception&) {
        race.ready_count = kWriters;
        ::_exit(1);
    }
    ::_exit(0);
}

double rate_of_two_writers(const Bench& bench, const StoreKind& kind, const PointData& data) {
    const Path directory = bench.fresh_directory();
    kind.open(directory, Syncs::never, Processes::several);
    const auto memory = boost::interprocess::anonymous_shared_memory(sizeof(Race));
    Race& race = *new (memory.get_address()) Race;
    std::array<pid_t, kWriters> writers{};
    for (std::size_t writer = 0; writer < kWriters; ++writer) {
        writers.at(writer) = ::fork();
        require(writers.at(writer) >= 0, "fork");
        if (writers.at(writer) == 0) write_until_over(kind, directory, data, writer, race);
    }
    while (race.ready_count < kWriters) std::this_thread::sleep_for(std::chrono::microseconds(100));
    const double seconds = seconds_for([&] {
        std::this_thread::sleep_for(2 * duration_of(bench));
        race.is_over = true;
    });
    for (const pid_t writer : writers) {
        int status = 0;
        require(::waitpid(writer, &status, 0) == writer && status == 0, "a writing process");
    }

    const std::unique_ptr<Store> store = kind.open(directory, Syncs::never, Processes::several);
    std::size_t total = 0;
    for (std::size_t writer = 0; writer < kWriters; ++writer) {
        const std::size_t count = race.counts.at(writer);
        for (std::size_t done = 0; done < count; done += 1 + count / 4096) {
            const std::size_t i = index_of(writer, done, data);
            require(store->get(data.key(i)) == data.value(i), "set");
        }
        total += count;
    }
    return static_cast<double>(total) / seconds / 1000;
}

}  // namespace

void measure_writing_processes(Bench& bench) {
    const std::array<std::pair<std::string_view, Row*>, 3> rows = {
        {{kLmdb, &bench.row({"set, two processes, sync=no", "k/s", Better::higher, 2})},
         {kSqlite, &bench.row({"Two processes, against SQLite", "k/s", Better::higher, 5})},
         {kMappedLmdb, &bench.row({"Two processes, against WRITEMAP", "k/s", Better::higher})}}};
    const PointData data(bench.scaled(1e6), 1);
    for (int run = 0; run < bench.runs; ++run) {
        for (const StoreKind& kind : larder_and(bench, {kLmdb, kMappedLmdb, kSqlite})) {
            const double rate = rate_of_two_writers(bench, kind, data);
            for (const auto& [peer, row] : rows) {
                if (peer == kind.name || std::string_view(kind.name) == kLarder)
                    row->add(kind.name, rate);
            }
        }
    }
}

}  // namespace larder::bench
