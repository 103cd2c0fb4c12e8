#pragma once

#include <map>
#include <memory_resource>
#include <set>
#include <string>

#include "format/keys/stream_parts.h"

namespace larder::engine {

// The names that each producer gave its latest entries, so that one sent twice is added once.
class Producers {
public:
    using StreamId = format::StreamId;
    // A message's place in its producer's line.
    using Place = StreamId;

    struct Message {
        StreamId id;
        std::pmr::string name;
    };

    struct Producer {
        explicit Producer(std::pmr::memory_resource* memory) : messages(memory), by_name(memory) {}

        std::pmr::map<Place, Message> messages;
        std::pmr::set<std::pair<Bytes, Place>> by_name;
    };
    using ByName = std::pmr::map<std::pmr::string, Producer, std::less<>>;

    struct Found {
        StreamId id;
        Bytes producer;
        Place place;

        std::strong_ordering operator<=>(const Found&) const = default;
    };

    explicit Producers(std::pmr::memory_resource* memory) : producers_(memory), by_age_(memory) {}

    // None of these is without a message.
    const ByName& all() const { return producers_; }
    // Every message, oldest first.
    const std::pmr::set<Found>& by_age() const { return by_age_; }

    // Null, or nothing, if there is none.
    const Producer* find(Bytes producer) const;
    const Message* at(Bytes producer, Place place) const;
    std::optional<Found> find_message(Bytes producer, Bytes name) const;

    // `message` must not point into this.
    void put(Bytes producer, Place place, const format::ProducedMessage& message);
    // There must be a message there.
    void erase(Bytes producer, Place place);

    std::size_t memory_used(std::size_t samples) const;
    bool dismantle(std::size_t& budget);

private:
    ByName producers_;
    std::pmr::set<Found> by_age_;
};

}  // namespace larder::engine
