#include "tools/server/client.h"

#include "engine/commands/command_table.h"
#include "engine/execution/errors.h"

namespace larder::tools {
namespace {

using engine::Command;
using persistence::Batch;

// With this much unsent, a client's further commands wait.
constexpr std::size_t kMostOutput = 1 << 20;
constexpr std::size_t kMostOutputUntrusted = 4 << 10;
// Then the other clients get a turn.
constexpr std::chrono::milliseconds kTurn{2};

// Null unless it can simply be run again if its batch is undone.
const Command* shareable_command(Words words) {
    try {
        const Command& command = engine::resolve_command(words);
        const bool can_share = Batch::takes(command) && !command.has(engine::kStateful) &&
                               !command.has(engine::kWaits);
        return can_share ? &command : nullptr;
    } catch (const Error&) {
        return nullptr;
    }
}

}  // namespace

Client::Client(ServerState& server, std::string address, std::function<void()> wake)
    : server_(server),
      id_(++server.connection_count),
      address_(std::move(address)),
      wake_(std::move(wake)),
      is_authenticated_(!server.password) {
    session_.connection = this;
    server_.clients[id_] = this;
}

Client::~Client() {
    server_.clients.erase(id_);
    if (waiter_) server_.store.cancel(*waiter_);
}

bool Client::has_room_for_output() const {
    return output_.size() < (is_authenticated_ ? kMostOutput : kMostOutputUntrusted);
}

std::size_t Client::bytes_held() const {
    return requests_.bytes_held() + bytes_held_by(output_) + (waiter_ ? waiter_->bytes() : 0) +
           (session_.queue ? bytes_held_by(session_.queue->encoded) : 0) +
           (session_.watch ? session_.watch->bytes : 0);
}

void Client::trim_buffers() {
    requests_.trim();
    trim_scratch(output_);
}

bool Client::has_work() const {
    return !is_closing_ && !waiter_ && has_room_for_output() && requests_.has_command();
}

void Client::work() {
    finish_waiting();
    requests_.parse(is_authenticated_);
    turn_ends_ = std::chrono::steady_clock::now() + kTurn;
    while (has_turn()) {
        if (commands_to_run_alone_ > 0 || !is_authenticated_ || session_.queue || !run_together())
            run_alone();
        requests_.parse(is_authenticated_);
    }
    if (is_closing_ || (requests_.has_command() && !(waiter_ && has_input_ended_))) return;
    if (const std::optional<std::string>& failure = requests_.failure();
        failure && !failure->empty()) {
        reply_.error(engine::bad_argument(*failure));
    }
    is_closing_ = has_input_ended_ || requests_.failure();
    // Nobody would get what it popped.
    if (is_closing_ && waiter_ && server_.store.cancel(*waiter_)) waiter_.reset();
}

// The server waits for one sync on behalf of all its clients, and then calls release().
void Client::write(FunctionRef<void(Batch&)> work, bool only_reads) {
    seq_ = std::max(seq_,
                    server_.store.write(work, {.wait_for_sync = false, .only_reads = only_reads}));
}

// The next command, or null if it has to run alone.
const Command* Client::peek_at_shareable() {
    const RequestReader::Position before = requests_.position();
    const Command* command = shareable_command(requests_.take());
    requests_.go_back_to(before);
    return command;
}

// Returns false if it ran nothing.
bool Client::run_together() {
    // In a shared store, reads alone need not wait for the writers of other processes.
    bool only_reads = false;
    if (server_.store.is_shared()) {
        const Command* first = peek_at_shareable();
        if (first == nullptr) return false;
        only_reads = !first->has(engine::kExclusive);
    }
    const RequestReader::Position start = requests_.position();
    const std::size_t output_size = output_.size();
    std::size_t count = 0;
    const auto run = [&](Batch& batch) {
        while (has_turn() && !batch.full()) {
            const RequestReader::Position before = requests_.position();
            const Words words = requests_.take();
            const Command* command = shareable_command(words);
            if (command == nullptr || (only_reads && command->has(engine::kExclusive)))
                return requests_.go_back_to(before);
            ++count;
            batch.run(session_, *command, words, reply_);
        }
    };
    try {
        write(run, only_reads);
    } catch (const Error& error) {
        output_.resize(output_size);
        if (error.outcome_unknown()) {
            for (std::size_t i = 0; i < count; ++i) reply_.error(error);
        } else {
            requests_.go_back_to(start);
            commands_to_run_alone_ = std::exchange(count, 0);
        }
    }
    held_reply_count_ += count;
    server_.command_count += count;
    return count > 0;
}

void Client::run_alone() {
    if (commands_to_run_alone_ > 0) --commands_to_run_alone_;
    ++server_.command_count;
    const Words words = requests_.take();
    const std::size_t output_size = output_.size();
    const DbIndex selected = session_.db;
    try {
        const Command* command = engine::resolve_for(session_, words, reply_);
        if (command != nullptr && !is_authenticated_ && !command->has(engine::kBeforeAuth)) {
            throw Error(ErrorCode::bad_argument, "NOAUTH Authentication required.");
        }
        if (command != nullptr && !Batch::takes(*command)) {
            server_.store.execute(session_, words, reply_);
        } else if (command != nullptr) {
            std::shared_ptr<persistence::Waiter> waiter;
            write(
                [&](Batch& batch) {
                    waiter = batch.run_or_wait(session_, *command, words, reply_, wake_);
                },
                !command->has(engine::kExclusive));
            waiter_ = std::move(waiter);
        }
    } catch (const Error& error) {
        session_.undo_failed_command(selected);
        output_.resize(output_size);
        reply_.error(error);
    }
    if (!waiter_) ++held_reply_count_;
}

bool Client::finish_waiting() {
    if (!waiter_ || !waiter_->is_done()) return false;
    seq_ = std::max(seq_, waiter_->seq());
    const std::size_t output_size = output_.size();
    try {
        std::exchange(waiter_, nullptr)->answer(reply_);
    } catch (const engine::ReplyTooLarge&) {
        output_.resize(output_size);
        reply_.error(engine::reply_too_large());
    }
    ++held_reply_count_;
    return true;
}

void Client::time_out() {
    if (!waiter_ || !server_.store.cancel(*waiter_)) return;
    waiter_.reset();
    reply_.null_array();
    ++held_reply_count_;
}

void Client::release(const Error* failure) {
    if (failure != nullptr) {
        session_.undo_failed_command(released_db_);
        output_.resize(released_size_);
        for (std::size_t i = 0; i < held_reply_count_; ++i) reply_.error(*failure);
    }
    released_db_ = session_.db;
    released_size_ = output_.size();
    held_reply_count_ = 0;
    seq_ = 0;
}

void Client::take_output(std::string& buffer) {
    if (released_size_ != output_.size()) return;
    buffer.swap(output_);
    released_size_ = 0;
}

}  // namespace larder::tools
