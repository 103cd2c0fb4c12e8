#include "persistence/log/record_reader.h"

#include "format/base/signal_mask.h"
#include "format/files/frame.h"
#include "persistence/directory/fault.h"

namespace larder::persistence {

format::LogRecord decode_frame(Bytes frame, std::uint64_t offset) {
    return at_offset(offset, [&] {
        return format::decode_record(frame.substr(format::kFrameHeadSize), offset);
    });
}

const RecordReader::Run& RecordReader::next() {
    const std::uint64_t start = returned_until_;
    if (reading_.valid()) {
        reading_.get();
        side_ = 1 - side_;
    } else {
        read(side_);
    }
    // Only a full window suggests more to come, and two huge records should not be held at once.
    returned_until_ = offset_;
    const std::uint64_t size = offset_ - start;
    if (size > FrameReader::kUsualWindow / 2 && size <= 4 * FrameReader::kUsualWindow) {
        const SignalMask mask = SignalMask::for_new_thread();
        reading_ = std::async([this, other = 1 - side_] { read(other); });
    }
    return runs_[side_];
}

void RecordReader::read(std::size_t side) {
    FrameReader& frames = *frames_[side];
    auto& [records, ends] = runs_[side];
    records.clear();
    ends.clear();
    for (auto frame = frames.frame_at(offset_); frame; frame = frames.frame_in_hand_at(offset_)) {
        try {
            records.push_back(decode_frame(*frame, offset_));
        } catch (const Fault&) {
            if (records.empty()) throw;
            return;
        }
        ends.push_back(offset_ += frame->size());
    }
}

}  // namespace larder::persistence
