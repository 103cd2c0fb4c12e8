#pragma once

#include "engine/encodings/skiplist.h"
#include "engine/execution/reply_sink.h"

namespace larder::engine {

// Begins a reply of `count` members, with or without scores. Call it with each.
class ScoredReply {
public:
    ScoredReply(ReplySink& reply, std::size_t count, bool with_scores)
        : reply_(reply), with_scores_(with_scores) {
        with_scores ? reply.pairs(count) : reply.array(count);
    }

    void operator()(ScoredMember scored) const {
        if (with_scores_) reply_.pair();
        reply_.bulk(scored.member);
        if (with_scores_) reply_.number(scored.score);
    }

private:
    ReplySink& reply_;
    bool with_scores_;
};

}  // namespace larder::engine
