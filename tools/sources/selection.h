#pragma once

#include "tools/common/command_line.h"
#include "tools/filters/key_filter.h"
#include "tools/sources/source.h"

namespace larder::tools {

// Which of a source's keys to use.
struct Selection {
    KeyFilter filter;
    StopPoint until;
    bool skips_unsupported = false;
    bool drops_expiry = false;
};

// Adds --until-seq and --until-time.
void add_stop_options(CommandLine& app, StopPoint& until);

// Source::prepare, with a point that is out of reach turned into a message that gives the range.
bool prepare(Source& source, const Selection& selection, LeftOut& left_out);

// Turns the conditions on size and expiry into a choice of keys by name: those that meet them in
// any of these prepared sources. Returns nothing at damage.
std::optional<KeyFilter> choose_keys(const KeyFilter& filter,
                                     std::initializer_list<Source*> sources);

// The time that a prepared source shows, or the present if it does not say.
std::int64_t moment_of(const Source& source);

}  // namespace larder::tools
