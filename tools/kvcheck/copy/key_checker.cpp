#include "tools/kvcheck/copy/key_checker.h"

#include "engine/keyspace/entry.h"
#include "format/redis/rdb/module_value.h"
#include "format/redis/resp/resp_writer.h"
#include "persistence/system/env.h"
#include "tools/files/scratch_view.h"

namespace larder::tools {
namespace {

using engine::sooner;
using format::Element;
using format::Item;
using format::Piece;
using format::Type;

void flatten_string(Bytes string, std::string& out) { format::append_sized(out += '$', string); }

void flatten_all(const Reply& reply, std::string& out) {
    if (reply.type == Reply::Type::string) flatten_string(reply.string, out);
    if (reply.type == Reply::Type::integer) flatten_string(Item(reply.integer).view(), out);
    if (reply.type == Reply::Type::null) out += '_';
    for (const Reply& element : reply.elements) flatten_all(element, out);
}

// Servers print a score in different ways.
void flatten_scores(const Reply& reply, std::string& out) {
    for (const Reply& text : reply.elements) {
        const std::optional<double> score = format::parse_score_bound(text.string);
        flatten_string(
            score && text.type != Reply::Type::null ? Item::shortest(*score).view() : "none", out);
    }
}

void flatten_fields(const Reply& pairs, std::initializer_list<Bytes> wanted, std::string& out) {
    for (const Bytes name : wanted) {
        for (std::size_t i = 0; i + 1 < pairs.elements.size(); i += 2) {
            if (pairs.elements[i].string == name) flatten_all(pairs.elements[i + 1], out);
        }
    }
}

void flatten_stream_info(const Reply& reply, std::string& out) {
    flatten_fields(reply, {"length", "last-generated-id"}, out);
}

void flatten_groups(const Reply& reply, std::string& out) {
    for (const Reply& group : reply.elements)
        flatten_fields(group, {"name", "consumers", "last-delivered-id"}, out);
}

// Each has an id, a consumer, an idle time and a count. Only some servers keep those given back.
void flatten_pending(const Reply& reply, std::string& out) {
    for (const Reply& entry : reply.elements) {
        if (entry.elements.size() != 4 || entry.elements[1].string.empty()) continue;
        for (const std::size_t part : {0U, 1U, 3U}) flatten_all(entry.elements[part], out);
    }
}

// The commands that give some of a collection's elements, and their number.
std::pair<Bytes, Bytes> commands_that_read(Type type) {
    switch (type) {
        case Type::list: return {"LRANGE", "LLEN"};
        case Type::set: return {"SMISMEMBER", "SCARD"};
        case Type::hash: return {"HMGET", "HLEN"};
        case Type::zset: return {"ZMSCORE", "ZCARD"};
        case Type::array: return {"ARMGET", "ARCOUNT"};
        case Type::string:
        case Type::stream:
        case Type::module: break;
    }
    format::throw_unexpected(type);
}

}  // namespace

KeyChecker::Query::Query(Bytes its_part, std::initializer_list<Bytes> first_words)
    : part(its_part), flatten(flatten_all) {
    for (const Bytes word : first_words) add_word(word);
}

void KeyChecker::Query::add_word(Bytes word) {
    format::append_resp_word(words, word);
    ++word_count;
}

void KeyChecker::Query::expect(Bytes string) { flatten_string(string, expected); }
void KeyChecker::Query::expect(std::int64_t number) { expect(Item(number).view()); }

void KeyChecker::accept(std::span<const Piece> pieces) {
    for (const Piece& piece : pieces) {
        db_ = piece.db;
        key_ = piece.key;
        expires_at_ms_ = piece.expires_at_ms;
        if (piece.is_first()) first_field_expiry_.reset();
        switch (piece.type) {
            case Type::string: check_string(piece); break;
            case Type::stream:
                stream_.add(piece, [this](const format::StreamNode& node) { check_entries(node); });
                if (piece.is_last) check_stream_state();
                break;
            case Type::module:
                // A module may write the same value in another way, so only its type is compared.
                if (piece.is_first())
                    ask_for("type", "TYPE", format::module_name_in(piece.elements.front().member));
                break;
            case Type::list:
            case Type::set:
            case Type::hash:
            case Type::zset:
            case Type::array: check_elements(piece);
        }
        if (piece.is_last)
            ask_for("expiry", "PEXPIRETIME", Item(piece.expires_at_ms.value_or(-1)).view());
    }
}

void KeyChecker::expect_absent(DbIndex db, Bytes key) {
    db_ = db;
    key_ = key;
    expires_at_ms_ = first_field_expiry_ = std::nullopt;
    ask_for("existence", "EXISTS", "0");
}

void KeyChecker::check_string(const Piece& piece) {
    if (piece.image.size() <= kSliceSize) return ask_for("value", "GET", piece.image);
    for_each_slice(piece.image, [&](Bytes slice) {
        const std::int64_t start = slice.begin() - piece.image.begin();
        Query query("value", {"GETRANGE", key_, Item(start).view(),
                              Item(start + std::ssize(slice) - 1).view()});
        query.expect(slice);
        ask(std::move(query));
    });
    ask_for("length", "STRLEN", std::to_string(piece.image.size()));
}

void KeyChecker::check_elements(const Piece& piece) {
    const auto [reads_some, counts] = commands_that_read(piece.type);
    const std::uint64_t end = piece.position + piece.count;
    Query query("elements", {reads_some, key_});
    if (piece.type == Type::zset) query.flatten = flatten_scores;
    if (piece.type == Type::list) {
        query.add_word(std::to_string(piece.position));
        query.add_word(std::to_string(end - 1));
    }
    for_each_element(piece, [&](const Element& element) {
        if (element.expires_at_ms != Element::kNever) return check_expiring_field(element);
        if (piece.type != Type::list) query.add_word(element.member);
        query.expect(piece.type == Type::list   ? element.member
                     : piece.type == Type::set  ? "1"
                     : piece.type == Type::zset ? Item::shortest(element.score).view()
                                                : element.value);
    });
    if (!query.expected.empty()) ask(std::move(query));
    if (piece.is_last) ask_for("length", counts, std::to_string(end));
}

void KeyChecker::check_expiring_field(const Element& field) {
    first_field_expiry_ = sooner(first_field_expiry_, field.expires_at_ms);
    Query value("elements", {"HGET", key_, field.member});
    value.expect(field.value);
    Query time("fields' expiries", {"HPEXPIRETIME", key_, "FIELDS", "1", field.member});
    time.expect(field.expires_at_ms);
    value.void_at_ms = time.void_at_ms = field.expires_at_ms;
    ask(std::move(value));
    ask(std::move(time));
}

void KeyChecker::check_entries(const format::StreamNode& node) {
    Query query("entries", {"XRANGE", key_, node.base().text()});
    format::StreamId last;
    node.walk([&](const format::StreamEntry& entry) {
        last = entry.id;
        query.expect(entry.id.text());
        entry.for_each_field([&](Bytes field, Bytes value) {
            query.expect(field);
            query.expect(value);
        });
        return true;
    });
    query.add_word(last.text());
    ask(std::move(query));
}

void KeyChecker::check_stream_state() {
    constexpr std::size_t kPendingAtOnce = 1000;
    Query outline("length or last id", {"XINFO", "STREAM", key_});
    outline.flatten = flatten_stream_info;
    outline.expect(std::to_string(stream_.length));
    outline.expect(stream_.counters.last_id.text());
    ask(std::move(outline));

    Query groups("groups", {"XINFO", "GROUPS", key_});
    groups.flatten = flatten_groups;
    for (const auto& [name, group] : stream_.groups) {
        groups.expect(name);
        groups.expect(std::ssize(group.consumers));
        groups.expect(group.position.last_id.text());
        // Each page starts after the one before, and the last is open, so none can hide between.
        std::string start = "-";
        for (std::span rest = group.pending; !start.empty();) {
            const std::span page = rest.first(std::min(rest.size(), kPendingAtOnce));
            rest = rest.subspan(page.size());
            const std::string end = rest.empty() ? "+" : page.back().id.text();
            Query pending("pending entries",
                          {"XPENDING", key_, name, start, end, std::to_string(2 * kPendingAtOnce)});
            pending.flatten = flatten_pending;
            for (const auto& [id, delivery] : page) {
                if (delivery.consumer.value_or("").empty()) continue;
                pending.expect(id.text());
                pending.expect(*delivery.consumer);
                pending.expect(static_cast<std::int64_t>(delivery.count));
            }
            ask(std::move(pending));
            start = rest.empty() ? "" : '(' + end;
        }
    }
    ask(std::move(groups));
}

// About the key as a whole, which changes as soon as any of its fields expires.
void KeyChecker::ask_for(Bytes part, Bytes command, Bytes expected) {
    Query query(part, {command, key_});
    query.expect(expected);
    query.void_at_ms = first_field_expiry_;
    ask(std::move(query));
}

void KeyChecker::ask(Query query) {
    Request request = {.db = db_, .key = std::string(key_), .reply_size = query.expected.size()};
    format::append_resp_count(request.commands, '*', query.word_count);
    request.commands += std::exchange(query.words, {});
    query.void_at_ms = sooner(query.void_at_ms, expires_at_ms_);
    request.on_reply = [this, query = std::move(query)](const Request& asked, const Reply& reply) {
        std::string found;
        query.flatten(reply, found);
        if (reply.type != Reply::Type::error && found == query.expected) return;
        if (query.void_at_ms &&
            *query.void_at_ms <= persistence::system_env().now_ms() + kClockSlackMs)
            return;
        on_difference_(asked.db, asked.key,
                       reply.type == Reply::Type::error ? reply.string : query.part);
    };
    destination_.read(std::move(request));
}

}  // namespace larder::tools
