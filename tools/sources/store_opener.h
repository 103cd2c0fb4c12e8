// Opens the store that the shell or the server runs commands on. With --read-only, that can be
// anything that kvcheck reads, at any point in its history.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "persistence/store/store.h"
#include "tools/common/command_line.h"
#include "tools/sources/selection.h"

namespace larder::tools {

struct StoreRequest {
    std::string path;
    Options options;

    // The rest needs `options.read_only`.
    Selection selection;
    std::optional<std::int64_t> clock_ms;
    bool wants_real_clock = false;
};

// Adds --read-only and the options that go with it.
void add_read_only_options(CommandLine& app, StoreRequest& request);
// Throws UsageError if the options do not fit together.
void check_request(const StoreRequest& request);

class OpenStore {
public:
    // If it is opened for just one command, a snapshot's other keys need not be loaded.
    explicit OpenStore(const StoreRequest& request, Words only_command = {});
    ~OpenStore();
    OpenStore(const OpenStore&) = delete;
    OpenStore& operator=(const OpenStore&) = delete;

    persistence::Store& store() { return store_.value(); }
    // Says what time the store's clock shows, if it stands still.
    void report_clock() const;

private:
    class Clock;

    void load(Source& source, const StoreRequest& request, Words only_command);

    std::unique_ptr<Clock> clock_;
    std::optional<persistence::Store> store_;
};

}  // namespace larder::tools
