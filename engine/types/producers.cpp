#include "engine/types/producers.h"

#include "engine/memory/size_sample.h"
#include "engine/types/dismantle.h"

namespace larder::engine {

const Producers::Producer* Producers::find(Bytes producer) const {
    const auto found = producers_.find(producer);
    return found == producers_.end() ? nullptr : &found->second;
}

const Producers::Message* Producers::at(Bytes producer, Place place) const {
    const Producer* found = find(producer);
    return found != nullptr && found->messages.contains(place) ? &found->messages.at(place)
                                                               : nullptr;
}

std::optional<Producers::Found> Producers::find_message(Bytes producer, Bytes name) const {
    const Producer* found = find(producer);
    if (found == nullptr) return std::nullopt;
    const auto named = found->by_name.lower_bound({name, {}});
    if (named == found->by_name.end() || named->first != name) return std::nullopt;
    return Found{found->messages.at(named->second).id, producer, named->second};
}

void Producers::put(Bytes producer, Place place, const format::ProducedMessage& message) {
    if (at(producer, place) != nullptr) erase(producer, place);
    std::pmr::memory_resource* memory = producers_.get_allocator().resource();
    auto found = producers_.find(producer);
    if (found == producers_.end()) found = producers_.emplace(producer, memory).first;
    auto& [name, line] = *found;
    const auto added =
        line.messages.emplace(place, Message{message.id, std::pmr::string(message.name, memory)})
            .first;
    line.by_name.emplace(added->second.name, place);
    by_age_.insert({message.id, name, place});
}

void Producers::erase(Bytes producer, Place place) {
    const auto found = producers_.find(producer);
    Producer& line = found->second;
    const Message& message = line.messages.at(place);
    by_age_.erase({message.id, producer, place});
    line.by_name.erase({message.name, place});
    line.messages.erase(place);
    if (line.messages.empty()) producers_.erase(found);
}

bool Producers::dismantle(std::size_t& budget) {
    return dismantle_some(by_age_, budget) ||
           dismantle_each(producers_, budget, [&](Producer& line) {
               return dismantle_some(line.by_name, budget) || dismantle_some(line.messages, budget);
           });
}

std::size_t Producers::memory_used(std::size_t samples) const {
    const auto of_message = [](const auto& placed) { return string_memory(placed.second.name); };
    const auto of_producer = [&](const ByName::value_type& producer) {
        return string_memory(producer.first) + tree_memory(producer.second.by_name) +
               tree_memory(producer.second.messages, samples, of_message);
    };
    return tree_memory(producers_, samples, of_producer) + tree_memory(by_age_);
}

}  // namespace larder::engine
