#pragma once

#include "format/keys/key_stream.h"
#include "tools/filters/key_filter.h"
#include "tools/filters/live_fields.h"
#include "tools/filters/size_filter_sink.h"

namespace larder::tools {

// Passes on the keys that a filter keeps.
class FilteredSink final : public format::KeySink {
public:
    FilteredSink(const KeyFilter& filter, format::KeySink& next)
        : filter_(filter),
          by_size_(filter.size, next),
          next_(filter.size.keeps_all() ? next : by_size_) {}

    // Even if only its size was wrong.
    bool has_kept_any() const { return has_kept_any_; }

    void expect(const format::KeyCounts& counts) override {
        if (filter_.keeps_all()) next_.expect(counts);
    }
    void accept(std::span<const format::Piece> pieces) override;

private:
    const KeyFilter& filter_;
    SizeFilterSink by_size_;
    format::KeySink& next_;
    LiveFields live_fields_;
    bool keeps_current_ = false;
    bool has_kept_any_ = false;
};

}  // namespace larder::tools
