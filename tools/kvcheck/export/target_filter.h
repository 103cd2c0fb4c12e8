#pragma once

#include "format/keys/stream_state.h"
#include "tools/kvcheck/export/target.h"
#include "tools/sources/left_out.h"

namespace larder::tools {

// Tells `left_out` of whatever a server cannot hold, and passes on the rest. The parts of a stream
// that it cannot hold are for the writer to drop.
class TargetFilter final : public format::KeySink {
public:
    TargetFilter(const ExportTarget& target, LeftOut& left_out, format::KeySink& next)
        : target_(target), left_out_(left_out), next_(next) {}

    void accept(std::span<const format::Piece> pieces) override;

private:
    bool admits(const format::Piece& piece);
    void pass_on_with_fewer_expiries(format::Piece piece);
    void check_stream(const format::Piece& last);

    const ExportTarget& target_;
    LeftOut& left_out_;
    format::KeySink& next_;
    format::StreamState stream_;
    bool admits_module_ = true;
};

}  // namespace larder::tools
