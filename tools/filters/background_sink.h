#pragma once

#include <array>
#include <future>
#include <string>
#include <vector>

#include "format/keys/key_stream.h"
#include "format/keys/rdb_details.h"

namespace larder::tools {

// Copies pieces, and has another thread hand them on while the source reads the next ones. What
// `next` throws comes out of a later call, and it then gets no more batches.
class BackgroundSink final : public format::KeySink {
public:
    explicit BackgroundSink(format::KeySink& next) : next_(next) {}

    void expect(const format::KeyCounts& counts) override;
    void accept(std::span<const format::Piece> pieces) override;
    // Returns once `next` has had them all.
    void finish();

private:
    // Enough that neither thread waits for the other through a run of slow keys.
    static constexpr std::size_t kBatchCount = 8;

    // Its containers never grow, so the pieces' views of them stay good.
    class Batch {
    public:
        Batch();

        // Returns false if there is no room.
        bool add(const format::Piece& piece);
        void hand_to(format::KeySink& sink);

    private:
        Bytes copy(Bytes bytes);

        std::vector<format::Piece> pieces_;
        std::vector<format::RdbDetails> details_;
        std::vector<format::Element> elements_;
        std::string bytes_;
    };

    void send();
    const std::shared_future<void>& last_sent() const {
        return sent_[(filling_ + kBatchCount - 1) % kBatchCount];
    }

    format::KeySink& next_;
    std::array<Batch, kBatchCount> batches_;
    std::size_t filling_ = 0;
    // Each waits for the one before. Destroying them waits for the threads.
    std::array<std::shared_future<void>, kBatchCount> sent_;
};

}  // namespace larder::tools
