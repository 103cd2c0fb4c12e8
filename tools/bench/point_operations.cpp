// Sets and gets, against the other embedded stores.
#include <bit>
#include <thread>

#include "format/base/function_ref.h"
#include "persistence/system/env.h"
#include "tools/bench/point_data.h"
#include "tools/bench/stores.h"

namespace larder::bench {
namespace {

constexpr std::size_t kThreads = 16;

std::span<const StoreKind> contenders(const Bench& bench) {
    return bench.has_peers ? store_kinds() : store_kinds().first(1);
}

double rate_of_gets(const PointData& data, FunctionRef<std::string(std::string_view)> get) {
    return rate_of(data.size(), [&] {
        for (std::size_t i = 0; i < data.size(); ++i)
            require(get(data.key(i)) == data.value(i), "get");
    });
}

// Appends of a key and a value, into space that has been set aside.
double rate_of_bare_writes(const Path& directory, std::size_t count, Syncs syncs) {
    const std::string record(PointData::kKeySize + PointData::kValueSize, 'x');
    const auto file =
        persistence::system_env().open(directory / "bare", persistence::OpenMode::create);
    file->allocate(0, count * record.size());
    return rate_of(count, [&] {
        for (std::size_t i = 0; i < count; ++i) {
            file->write(i * record.size(), record);
            if (syncs == Syncs::always) file->sync();
        }
    });
}

// The least that a lookup can touch: one slot of an array, and the record that it points to.
double rate_of_bare_gets(const PointData& written, const PointData& wanted) {
    constexpr std::size_t kRecordSize = PointData::kKeySize + PointData::kValueSize;
    std::string records;
    std::vector<std::uint32_t> slots(std::bit_ceil(written.size() * 2));
    const auto home_of = [&](std::string_view key) {
        return std::hash<std::string_view>()(key) & (slots.size() - 1);
    };
    for (std::size_t i = 0; i < written.size(); ++i) {
        records.append(written.key(i)).append(written.value(i));
        std::size_t slot = home_of(written.key(i));
        while (slots[slot] != 0) slot = (slot + 1) & (slots.size() - 1);
        slots[slot] = static_cast<std::uint32_t>(i + 1);
    }
    return rate_of_gets(wanted, [&](std::string_view key) {
        for (std::size_t slot = home_of(key);; slot = (slot + 1) & (slots.size() - 1)) {
            const std::string_view record(&records[(slots[slot] - 1) * kRecordSize], kRecordSize);
            if (record.starts_with(key)) return std::string(record.substr(key.size()));
        }
    });
}

double rate_of_sets(Store& store, const PointData& data, std::size_t count,
                    std::size_t thread_count) {
    const double rate = rate_of(count, [&] {
        std::vector<std::jthread> threads;
        threads.reserve(thread_count);
        for (std::size_t first = 0; first < thread_count; ++first) {
            threads.emplace_back([&, first] {
                for (std::size_t i = first; i < count; i += thread_count)
                    store.set(data.key(i), data.value(i));
            });
        }
    });
    for (std::size_t i = 0; i < count; i += 1 + count / 4096)
        require(store.get(data.key(i)) == data.value(i), "set");
    return rate;
}

}  // namespace

void measure_point_operations(Bench& bench) {
    Row& sets = bench.row({"set, one commit each, sync=no", "k/s", Better::higher, 1.1});
    Row& buffered = bench.row({"set, one commit each, sync=buffered", "k/s", Better::higher, 3.5});
    Row& gets = bench.row({"get", "k/s", Better::higher, 3});
    const PointData written(bench.scaled(1e6), 1);
    const PointData wanted(written.size(), 2);
    for (int run = 0; run < bench.runs; ++run) {
        buffered.add(kLarder,
                     rate_of_sets(*store_kinds()[0].open(bench.fresh_directory(), Syncs::buffered),
                                  written, written.size(), 1));
        for (const StoreKind& kind : contenders(bench)) {
            const std::unique_ptr<Store> store = kind.open(bench.fresh_directory(), Syncs::never);
            const double rate = rate_of_sets(*store, written, written.size(), 1);
            sets.add(kind.name, rate);
            if (&kind != store_kinds().data()) buffered.add(kind.name, rate);
            // The first pass fills caches, and lets background work end.
            const auto get = [&](std::string_view key) { return store->get(key); };
            rate_of_gets(written, get);
            gets.add(kind.name, rate_of_gets(wanted, get));
        }
        sets.add_floor("write",
                       rate_of_bare_writes(bench.fresh_directory(), written.size(), Syncs::never));
        gets.add_floor("flat table", rate_of_bare_gets(written, wanted));
    }
}

void measure_synced_writes(Bench& bench) {
    Row& alone = bench.row({"set, sync=always, 1 thread", "k/s", Better::higher, 1});
    Row& together = bench.row({"set, sync=always, 16 threads", "k/s", Better::higher, 1});
    Row& sharing = bench.row({"The same, against 1 thread", "k/s", Better::higher, 6});
    const std::size_t count = std::min(bench.scaled(4000), std::size_t{4000});
    const PointData data(count * 8, 1);
    for (int run = 0; run < bench.runs; ++run) {
        for (const StoreKind& kind : contenders(bench)) {
            const double one =
                rate_of_sets(*kind.open(bench.fresh_directory(), Syncs::always), data, count, 1);
            alone.add(kind.name, one);
            if (!kind.shares_syncs) continue;
            const double many = rate_of_sets(*kind.open(bench.fresh_directory(), Syncs::always),
                                             data, data.size(), kThreads);
            together.add(kind.name, many);
            if (&kind != store_kinds().data()) continue;
            sharing.add(kLarder, many);
            sharing.add("1 thread", one);
        }
        alone.add_floor("write and sync",
                        rate_of_bare_writes(bench.fresh_directory(), count, Syncs::always));
    }
}

}  // namespace larder::bench
