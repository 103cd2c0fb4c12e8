#pragma once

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

// Source::prepare, with a point that is out of reach turned into a message that gives the range.
bool prepare(Source& source, const Selection& selection, LeftOut& left_out);

// Streams the selected keys that Larder can hold. Returns their number, or nothing at damage.
std::optional<std::uint64_t> transfer(Source& source, const Selection& selection, LeftOut& left_out,
                                      format::KeySink& sink);

// The time that a prepared source shows, or the present if it does not say.
std::int64_t moment_of(const Source& source);

}  // namespace larder::tools
