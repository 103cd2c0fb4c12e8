#include "tools/server/client.h"

#include "engine/commands/command_table.h"
#include "engine/execution/call.h"

namespace larder::tools {
namespace {

using engine::Command;
using persistence::Batch;

// With this much unsent, a client's further commands wait.
constexpr std::size_t kMostOutput = 1 << 20;
constexpr std::size_t kMostOutputUntrusted = 4 << 10;
// Then the other clients get a turn.
constexpr std::chrono::milliseconds kTurn{2};

const Command* resolve_or_null(Words words) {
    try {
        return &engine::resolve_command(words);
    } catch (const Error&) {
        return nullptr;
    }
}

// Whether it can simply be run again if its batch is undone.
bool can_share_batch(const Command* command) {
    return command != nullptr && Batch::takes(*command) && !command->has(engine::kStateful) &&
           !command->has(engine::kWaits);
}

}  // namespace

Client::Client(ServerState& server, Addresses addresses, std::function<void()> wake)
    : server_(server),
      id_(++server.last_client_id),
      addresses_(std::move(addresses)),
      wake_(std::move(wake)),
      is_authenticated_(!server.password) {
    session_.connection = this;
    server_.clients[id_] = this;
    ++server_.connection_count;
}

Client::~Client() {
    server_.clients.erase(id_);
    server_.monitors.erase(id_);
    if (waiter_) server_.store.cancel(*waiter_);
}

bool Client::has_room_for_output() const {
    return output_.size() < (is_authenticated_ ? kMostOutput : kMostOutputUntrusted);
}

std::size_t Client::bytes_held() const {
    return requests_.bytes_held() + bytes_held_by(output_) + (waiter_ ? waiter_->bytes() : 0) +
           (session_.queue ? bytes_held_by(session_.queue->encoded) : 0) +
           (session_.watch ? session_.watch->bytes : 0) +
           (subscriber_ ? subscriber_->bytes_held() : 0) + monitor_lines_.size();
}

void Client::trim_buffers() {
    requests_.trim();
    trim_scratch(output_);
}

bool Client::has_command_to_run() const {
    return !is_closing_ && !waiter_ && !is_paused_ && has_room_for_output() &&
           requests_.has_command();
}

bool Client::must_run_alone() const {
    return commands_to_run_alone_ > 0 || !is_authenticated_ || session_.queue || is_subscribed() ||
           reply_mode_ != ReplyMode::on || server_.pause || server_.slow_script;
}

void Client::work() {
    take_news();
    if (unblock_ != Unblock::no && !server_.slow_script) time_out();
    requests_.parse(is_authenticated_);
    is_paused_ = false;
    if (has_command_to_run()) turn_ends_ = (last_active_ = Clock::now()) + kTurn;
    while (has_turn() && !(is_paused_ = server_.pause && must_wait_for_pause())) {
        if (must_run_alone() || !run_together()) run_alone();
        send_messages();
        requests_.parse(is_authenticated_);
    }
    close_if_input_is_over();
}

void Client::close_if_input_is_over() {
    if (is_closing_ || (requests_.has_command() && !(waiter_ && has_input_ended_))) return;
    const std::optional<std::string>& failure = requests_.failure();
    if (!has_input_ended_ && !failure) return;
    // Nobody would get what it popped.
    if (waiter_ && server_.slow_script) return waiter_->abandon();
    if (failure && !failure->empty()) reply_.error(engine::bad_argument(*failure));
    is_closing_ = true;
    if (waiter_ && server_.store.cancel(*waiter_)) waiter_.reset();
}

// The server waits for one sync on behalf of all its clients, and then calls release().
void Client::write(FunctionRef<void(Batch&)> work, persistence::WriteOptions options) {
    options.wait_for_sync = false;
    seq_ = std::max(seq_, server_.store.write(work, options));
}

// The next command, or null if there is no such command.
const Command* Client::peek() {
    const RequestReader::Position before = requests_.position();
    const Command* command = resolve_or_null(requests_.take());
    requests_.go_back_to(before);
    return command;
}

bool Client::has_write_to_run() {
    constexpr int kMostLookedAt = 100;
    requests_.parse(is_authenticated_);
    const RequestReader::Position before = requests_.position();
    bool writes = false;
    for (int i = 0; i < kMostLookedAt && !writes && has_command_to_run(); ++i) {
        const Command* command = resolve_or_null(requests_.take());
        writes = command != nullptr && (command->may_take_turn() || command->name == "MULTI");
    }
    requests_.go_back_to(before);
    return writes;
}

// Returns false if it ran nothing.
bool Client::run_together() {
    // In a shared store, reads alone need not wait for the writers of other processes.
    bool only_reads = false;
    if (server_.store.is_shared()) {
        const Command* first = peek();
        if (!can_share_batch(first)) return false;
        only_reads = !first->has(engine::kExclusive);
    }
    const RequestReader::Position start = requests_.position();
    const std::size_t output_size = output_.size();
    std::size_t count = 0;
    const auto run = [&](Batch& batch) {
        for (RequestReader::Position fetched = start; has_turn() && !batch.full();) {
            const RequestReader::Position before = requests_.position();
            // Not before the first has run, which may be the only one, or may not run here.
            if (count > 0 && before >= fetched)
                fetched = before + batch.prefetch(session_.db, requests_.queued());
            const Words words = requests_.take();
            const Command* command = resolve_or_null(words);
            if (!can_share_batch(command) || (only_reads && command->has(engine::kExclusive)))
                return requests_.go_back_to(before);
            follows_directly_ = count++ > 0 && server_.monitors.empty();
            batch.run(session_, *command, words, reply_);
        }
    };
    try {
        write(run, {.only_reads = only_reads,
                    .earlier_error = persistence::LogWriter::Report::and_keep});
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
    is_silent_ = reply_mode_ != ReplyMode::on;
    if (reply_mode_ == ReplyMode::skip_next) reply_mode_ = ReplyMode::on;
    const Words words = requests_.take();
    const std::size_t output_size = output_.size();
    const DbIndex selected = session_.db;
    try {
        if (const Command* command = engine::resolve_for(session_, words, reply_))
            run_resolved(*command, words);
    } catch (const Error& error) {
        session_.undo_failed_command(selected);
        output_.resize(output_size);
        reply_.error(error);
    }
    if (!waiter_) end_reply(output_size);
    last_active_ = Clock::now();
}

void Client::run_resolved(const Command& command, Words words) {
    if (!is_authenticated_ && !command.has(engine::kBeforeAuth))
        throw Error(ErrorCode::bad_argument, "NOAUTH Authentication required.");
    if (is_subscribed() && reply_.version() == 2 && answer_as_subscriber(command, words)) return;
    if (server_.slow_script) return run_beside_script(command, words);
    if (!Batch::takes(command)) return server_.store.execute(session_, words, reply_);
    std::shared_ptr<persistence::Waiter> waiter;
    write(
        [&](Batch& batch) { waiter = batch.run_or_wait(session_, command, words, reply_, wake_); },
        {.only_reads = !command.has(engine::kExclusive)});
    waiter_ = std::move(waiter);
}

// The few commands that are taken change no data, and borrow the script's hold on the store.
void Client::run_beside_script(const Command& command, Words words) {
    const engine::Call& script = *server_.slow_script.value().call;
    if (command.has(engine::kWhileBusy))
        return script.execution().submit(session_, command, words, reply_);
    engine::refuse_for(session_, words,
                       engine::busy_with_script(script.name().starts_with("FCALL")), reply_);
}

bool Client::serve_others(const engine::Call& script) {
    server_.slow_script = {this, &script};
    try {
        const bool may_go_on = server_.loop.poll();
        server_.slow_script.reset();
        return may_go_on;
    } catch (...) {
        server_.slow_script.reset();
        throw;
    }
}

void Client::end_reply(std::size_t start) {
    if (std::exchange(is_silent_, false)) return output_.resize(start);
    ++held_reply_count_;
}

void Client::take_news() {
    finish_waiting();
    send_messages();
}

void Client::finish_waiting() {
    if (!waiter_ || !waiter_->is_done()) return;
    seq_ = std::max(seq_, waiter_->seq());
    unblock_ = Unblock::no;
    const std::size_t output_size = output_.size();
    try {
        std::exchange(waiter_, nullptr)->answer(reply_);
    } catch (const engine::ReplyTooLarge&) {
        output_.resize(output_size);
        reply_.error(engine::reply_too_large());
    }
    end_reply(output_size);
}

void Client::time_out() {
    const bool fails = std::exchange(unblock_, Unblock::no) == Unblock::with_error;
    if (!waiter_ || !server_.store.cancel(*waiter_)) return;
    waiter_.reset();
    const std::size_t output_size = output_.size();
    fails ? reply_.error({ErrorCode::bad_argument, "UNBLOCKED client unblocked via CLIENT UNBLOCK"})
          : reply_.null_array();
    end_reply(output_size);
}

void Client::release(const Error* failure) {
    if (failure != nullptr) {
        session_.undo_failed_command(released_db_);
        output_.resize(released_size_);
        for (std::size_t i = 0; i < held_reply_count_; ++i) reply_.error(*failure);
        // No error can stand in for a message.
        is_closing_ = is_closing_ || holds_messages_;
    }
    released_db_ = session_.db;
    released_size_ = output_.size();
    held_reply_count_ = 0;
    holds_messages_ = false;
    seq_ = 0;
}

void Client::take_output(std::string& buffer) {
    if (released_size_ != output_.size()) return;
    buffer.swap(output_);
    released_size_ = 0;
}

}  // namespace larder::tools
