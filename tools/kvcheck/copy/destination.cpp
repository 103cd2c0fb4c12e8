#include "tools/kvcheck/copy/destination.h"

#include <fmt/core.h>

#include <set>

#include "format/base/text.h"
#include "format/redis/resp/resp_writer.h"
#include "larder/error.h"
#include "tools/common/program.h"
#include "tools/filters/key_filter.h"

namespace larder::tools {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t kMostUnanswered = 4 << 20;
constexpr std::size_t kBytesBetweenExchanges = 64 << 10;
// For a server that says nothing, or a cluster that keeps refusing one request.
constexpr std::chrono::seconds kPatience = 60s;

Error refusal(const Address& address, Bytes command, const Reply& error) {
    const bool wants_password = error.string.starts_with("NOAUTH");
    return {
        ErrorCode::io,
        wants_password
            ? fmt::format("{} needs a password; give it with --password-file or in REDISCLI_AUTH",
                          address.text())
            : fmt::format("{} refuses {}: {}", address.text(), command, error.string)};
}

Request login_to(const Address& address, Bytes user, Bytes password) {
    const Bytes what = password.starts_with(' ') || password.ends_with(' ')
                           ? "the password, which starts or ends with a space"
                           : "the password";
    Request login = {.on_reply = [address, what](const Request& /*request*/, const Reply& reply) {
        // A server with no password lets everyone in, which is no reason to stop.
        if (reply.type == Reply::Type::error &&
            reply.string.find("without any password") == Bytes::npos)
            throw refusal(address, what, reply);
    }};
    user.empty() ? format::append_resp(login.commands, {"AUTH", password})
                 : format::append_resp(login.commands, {"AUTH", user, password});
    return login;
}

std::optional<std::string> field_of_info(Bytes text, Bytes field) {
    const std::size_t line = text.find(fmt::format("\n{}:", field));
    if (line == Bytes::npos) return std::nullopt;
    const std::size_t start = line + field.size() + 2;
    return std::string(text.substr(start, text.find('\r', start) - start));
}

}  // namespace

Destination::Destination(ServerUrl url) : url_(std::move(url)) {
    if (!url_.user.empty() && !url_.password)
        throw UsageError(
            "a user needs a password; give it with --password-file or in REDISCLI_AUTH");
    if (info(address(), "cluster", "cluster_enabled") == "1") {
        find_slots();
    } else {
        primaries_ = {address()};
    }
}

void Destination::find_slots() {
    const Bytes usual_host = address().port == 0 ? "localhost" : Bytes(address().host);
    std::vector<Node*> owners(kSlotCount);
    std::set<Address> primaries;
    // Each is the first slot, the last, and the primary's host and port.
    for (const Reply& range : ask(address(), {"CLUSTER", "SLOTS"}).elements) {
        const std::vector<Reply>& parts = range.elements;
        const std::optional<Address> primary =
            parts.size() < 3 || parts[2].elements.size() < 2
                ? std::nullopt
                : Address::parse(parts[2].elements[0].string,
                                 std::to_string(parts[2].elements[1].integer), usual_host);
        if (!primary || parts[0].integer < 0 || parts[1].integer < parts[0].integer ||
            parts[1].integer >= std::ssize(owners))
            throw Error(ErrorCode::io, address().text() + " gives a wrong list of slots");
        std::fill(owners.begin() + parts[0].integer, owners.begin() + parts[1].integer + 1,
                  &node_at(*primary));
        primaries.insert(*primary);
    }
    if (const auto unserved = std::ranges::count(owners, nullptr); unserved > 0) {
        throw Error(ErrorCode::io,
                    fmt::format("the cluster at {} is not ready: no node serves {} of its {} slots",
                                address().text(), unserved, kSlotCount));
    }
    slot_owners_ = std::move(owners);
    primaries_.assign(primaries.begin(), primaries.end());
}

Node& Destination::node_at(const Address& address) {
    if (const auto known = nodes_.find(address); known != nodes_.end())
        return connected(*known->second);
    Node& node = *nodes_.emplace(address, std::make_unique<Node>(address)).first->second;
    greet(node);
    return node;
}

void Destination::greet(Node& node) {
    const Address& address = node.address();
    if (url_.password) submit(node, login_to(address, url_.user, *url_.password));
    Request identify = {.on_reply = [this, address](const Request& /*request*/, const Reply& info) {
        if (info.type == Reply::Type::error) throw refusal(address, "INFO", info);
        const std::optional<std::string> run_id = field_of_info(info.string, "run_id");
        if (run_ids_.try_emplace(address, run_id).first->second != run_id)
            throw Error(ErrorCode::io, address.text() + " has restarted, and may have lost keys");
    }};
    format::append_resp(identify.commands, {"INFO", "server"});
    submit(node, std::move(identify));
}

// A server with a timeout closes an idle connection. Nothing was on its way, so nothing is lost.
Node& Destination::connected(Node& node) {
    if (node.reconnect_if_dropped()) greet(node);
    return node;
}

Node& Destination::owner_of(Bytes key) {
    return connected(is_cluster() ? *slot_owners_[slot_of(key)] : *nodes_.begin()->second);
}

std::uint64_t Destination::submit(Node& node, Request request) {
    if (unanswered_weight_ == 0) last_heard_at_ = Clock::now();
    unanswered_weight_ += request.weight();
    weight_since_exchange_ += request.weight();
    request.id = ++last_id_;
    node.add(std::move(request));
    return last_id_;
}

void Destination::write(Request request) {
    if (!is_cluster()) return read(std::move(request));
    while (last_write_ && last_key_ == request.key) exchange(true);
    last_key_ = request.key;
    request.is_transaction = request.command_count > 1;
    last_write_ = submit(owner_of(last_key_), std::move(request));
    make_room();
}

void Destination::read(Request request) {
    Node& node = owner_of(request.key);
    submit(node, std::move(request));
    make_room();
}

void Destination::make_room() {
    if (weight_since_exchange_ >= kBytesBetweenExchanges) exchange(false);
    while (unanswered_weight_ > kMostUnanswered) exchange(true);
}

void Destination::drain() {
    while (unanswered_weight_ > 0) exchange(true);
}

void Destination::exchange(bool may_wait) {
    DeferredSignals::check();
    weight_since_exchange_ = 0;
    for (; !retries_.empty() && retries_.front().due <= Clock::now(); retries_.pop_front())
        connected(*retries_.front().node).add(std::move(retries_.front().request));
    // An idle node is left alone, so that it does no harm by leaving the cluster.
    std::vector<Node*> busy;
    std::vector<pollfd> events;
    for (const auto& [address, node] : nodes_) {
        if (node->is_idle()) continue;
        busy.push_back(node.get());
        events.push_back(node->prepare());
    }
    const int ready = ::poll(events.data(), events.size(),
                             !may_wait          ? 0
                             : retries_.empty() ? 1000
                                                : 5);
    if (ready > 0 || busy.empty()) {
        last_heard_at_ = Clock::now();
    } else if (ready == 0 && Clock::now() - last_heard_at_ > kPatience) {
        throw Error(ErrorCode::io, fmt::format("{} has not answered for {} seconds",
                                               busy.front()->address().text(), kPatience.count()));
    }
    for (std::size_t i = 0; ready > 0 && i < busy.size(); ++i) {
        busy[i]->handle_events(events[i].revents, [&](Request request, const Reply& reply) {
            on_answer(*busy[i], std::move(request), reply);
        });
    }
}

void Destination::on_answer(Node& node, Request request, const Reply& reply) {
    if (reply.type == Reply::Type::error && is_cluster() && try_again(node, request, reply.string))
        return;
    unanswered_weight_ -= request.weight();
    if (last_write_ == request.id) last_write_.reset();
    request.on_reply(request, reply);
}

// Returns false, and leaves the request alone, if the error is final.
bool Destination::try_again(Node& node, Request& request, Bytes error) {
    const std::optional<Redirection> redirection = Redirection::parse(error, node.address().host);
    const bool is_passing = error.starts_with("TRYAGAIN") || error.starts_with("CLUSTERDOWN") ||
                            error.starts_with("LOADING");
    if (!redirection && !is_passing) return false;
    if (request.redirections++ == 0) request.first_refused_at = Clock::now();
    if (Clock::now() - request.first_refused_at > kPatience) return false;
    Node& next = redirection ? node_at(redirection->to) : node;
    if (redirection) request.is_asking = !redirection->is_permanent;
    if (redirection && redirection->is_permanent) slot_owners_[slot_of(request.key)] = &next;
    // Two nodes may send it back and forth until they agree.
    if (redirection && request.redirections <= 2) {
        next.add(std::move(request));
    } else {
        retries_.push_back({Clock::now() + 20ms, &next, std::move(request)});
    }
    return true;
}

Reply Destination::call(const Address& address, std::initializer_list<Bytes> words, DbIndex db) {
    Reply answer;
    Request request = {
        .db = db,
        .on_reply = [&answer](const Request& /*request*/, const Reply& reply) { answer = reply; }};
    format::append_resp(request.commands, words);
    submit(node_at(address), std::move(request));
    drain();
    return answer;
}

Reply Destination::ask(const Address& address, std::initializer_list<Bytes> words) {
    Reply reply = call(address, words);
    if (reply.type == Reply::Type::error) throw refusal(address, *words.begin(), reply);
    return reply;
}

std::optional<std::string> Destination::info(const Address& address, Bytes section, Bytes field) {
    return field_of_info(ask(address, {"INFO", section}).string, field);
}

}  // namespace larder::tools
