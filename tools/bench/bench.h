// What the groups of measurements share. docs/performance.md has the method.
#pragma once

#include <chrono>
#include <deque>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include "tools/harness/temp_dir.h"

namespace larder::bench {

using harness::Path;

enum class Better : std::uint8_t { higher, lower };

struct Measure {
    std::string name;
    std::string unit;
    Better better;
    // How many times better than the best peer Larder should be.
    std::optional<double> least_ratio{};
    // Or the most that its own figure should be.
    std::optional<double> limit{};
};

inline constexpr const char* kLarder = "Larder";

// One measure's figures, from every run.
class Row {
public:
    struct Series {
        std::string name;
        bool is_floor;
        std::vector<double> values{};

        double median() const;
    };

    explicit Row(Measure measure) : measure_(std::move(measure)) {}

    void add(const std::string& contender, double value) { add(contender, false, value); }
    // What the machine can do at best, with nothing else to see to.
    void add_floor(const std::string& what, double value) { add(what, true, value); }

    const Measure& measure() const { return measure_; }
    const std::vector<Series>& series() const { return series_; }
    const Series& larder_series() const;
    double larder() const { return larder_series().median(); }
    // Null if no peer was run.
    const Series* best_peer() const;
    // How many times better Larder is.
    std::optional<double> ratio() const;
    std::optional<bool> meets_target() const;

private:
    void add(const std::string& name, bool is_floor, double value);

    Measure measure_;
    std::vector<Series> series_;
};

struct Bench {
    double scale = 1;
    int runs = 5;
    bool has_peers = true;
    // RESP commands to use in place of the mixed data set.
    std::optional<Path> commands;
    harness::TempDir work;
    std::deque<Row> rows;

    Row& row(const Measure& measure);
    std::size_t scaled(double count) const {
        return std::max<std::size_t>(16, static_cast<std::size_t>(count * scale));
    }
    // An empty directory, with all earlier writes on disk so that they do not slow what follows.
    Path fresh_directory() const;
};

void measure_point_operations(Bench& bench);
void measure_synced_writes(Bench& bench);
void measure_concurrent_reads(Bench& bench);
void measure_writing_processes(Bench& bench);
void measure_data_types(Bench& bench);
void measure_later_types(Bench& bench);
void measure_server(Bench& bench);
void measure_scripts_and_messages(Bench& bench);
void measure_python(Bench& bench);
void measure_files(Bench& bench);
void measure_backups(Bench& bench);
void measure_memory(Bench& bench);
void measure_latency(Bench& bench);
void measure_upkeep(Bench& bench);
void measure_power_cuts(Bench& bench);

// Prints memory and disk use under mixed writes. Returns whether they levelled off, with memory
// within 1.3 times the data.
bool soak(const Bench& bench, std::chrono::seconds duration);

std::string as_table(const Bench& bench);
std::string as_json(const Bench& bench);
std::string as_chart(const Bench& bench);

// For a measurement that runs for a time, and not for a count.
inline std::chrono::microseconds duration_of(const Bench& bench) {
    return std::chrono::microseconds(bench.scaled(1.5e6));
}

template <typename Work>
double seconds_for(Work work) {
    const auto start = std::chrono::steady_clock::now();
    work();
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

// In thousands a second.
template <typename Work>
double rate_of(std::size_t count, Work work) {
    return static_cast<double>(count) / seconds_for(work) / 1000;
}

inline double megabytes(std::uint64_t bytes) { return static_cast<double>(bytes) / 1e6; }

// Every result is checked, so that no work can be skipped.
inline void require(bool holds, const char* what) {
    if (!holds) throw std::runtime_error(std::string("a result was wrong: ") + what);
}

}  // namespace larder::bench
