#pragma once

#include <vector>

#include "tools/files/spill.h"
#include "tools/filters/key_filter.h"
#include "tools/filters/key_size.h"

namespace larder::tools {

// Passes on the keys of a certain size. A key's pieces wait in a spill until that is known.
class SizeFilterSink final : public format::KeySink {
public:
    SizeFilterSink(const SizeFilter& filter, format::KeySink& next)
        : filter_(filter), next_(next) {}

    void accept(std::span<const format::Piece> pieces) override;

private:
    enum class Fate : std::uint8_t { unknown, kept, dropped };

    struct Held {
        format::Piece piece;  // Its views are stale.
        bool has_image;
    };

    void hold(const format::Piece& piece);
    void pass_on_held(const format::Piece& later);

    const SizeFilter& filter_;
    format::KeySink& next_;
    KeySize size_;
    Fate fate_ = Fate::unknown;
    std::vector<Held> held_;
    Spill contents_;
};

}  // namespace larder::tools
