#include "tools/server/committer.h"

#include <algorithm>

#include "tools/server/peer.h"

namespace larder::tools {

void Committer::add(std::shared_ptr<Peer> peer) {
    post_turn();
    waiting_.push_back(std::move(peer));
}

void Committer::post_turn() {
    if (!is_turn_posted_) asio::post(io_, [this] { release_some(); });
    is_turn_posted_ = true;
}

bool Committer::release_some() {
    constexpr std::size_t kFewSubscribers = 8;
    is_turn_posted_ = false;
    for (std::shared_ptr<Peer>& peer : std::exchange(waiting_, {}))
        peer->holds_only_messages() ? subscribers_.push_back(std::move(peer)) : release(peer);
    // Other clients are heard in between, and what they publish shares a write with what waits.
    for (std::size_t left = std::max(kFewSubscribers, subscribers_.size() / 8);
         left > 0 && !subscribers_.empty(); --left, subscribers_.pop_front())
        release(subscribers_.front());
    if (!subscribers_.empty()) post_turn();
    // Ending lets whatever watches over the server start it again.
    server_.store.check_usable();
    if (has_run_out_) throw std::bad_alloc();
    return !subscribers_.empty();
}

void Committer::release(const std::shared_ptr<Peer>& peer) {
    // In a shared store, a sync may need the turn, which a slow script holds.
    const persistence::Store& store = server_.store;
    if (peer->runs_slow_script() ||
        (server_.slow_script && store.is_shared() && !store.is_safe(peer->seq())))
        return put_off([this, peer] { add(peer); });
    try {
        server_.store.wait_for_commit(peer->seq());  // The first call syncs for all.
        peer->release(nullptr);
    } catch (const Error& failure) {
        peer->release(&failure);
    }
}

void Committer::resume() {
    for (std::function<void()>& job : std::exchange(put_off_, {})) asio::post(io_, std::move(job));
}

}  // namespace larder::tools
