#include "engine/types/list.h"

#include <stdexcept>

namespace larder::engine {

void List::write_to(format::PieceWriter& out) const {
    for_each_link([&](Bytes image, std::size_t count) { out.add_image(image, count); });
}

List List::start_loading(const format::Piece& /*first*/, const ValueContext& context) {
    return List(*context.heap);
}

void List::undo(const ValueChange& change, const ValueContext& context) {
    using enum ValueChange::Kind;
    switch (change.kind) {
        case element_added: return erase(change.index, 1, context.limits);
        case element_removed: return insert(change.index, change.member, context.limits);
        case expanded:
        case element_changed: throw std::logic_error("a list only gains and loses items");
    }
}

bool List::Capture::write_some(const List& /*list*/, format::PieceWriter& out, std::size_t budget) {
    bool has_more = true;
    for (std::size_t done = 0; done < budget && has_more;) {
        has_more = frozen_.next_link([&](Bytes image, std::size_t count) {
            out.add_image(image, count);
            out.flush();
            done += 1 + count / 8;  // A link is copied whole, which is quick.
        });
    }
    return has_more;
}

}  // namespace larder::engine
