#include "engine/types/before_images.h"

#include <vector>

namespace larder::engine {

NodePtr<BeforeImages::Image> BeforeImages::Image::make(Heap& heap, const ValueChange& change,
                                                       bool is_needed) {
    constexpr std::size_t kLargestValue = (1U << 31) - 1;
    static_assert(kMaxValueSize <= kLargestValue);
    const Bytes value = is_needed ? change.old_value : Bytes();
    auto* image = new (heap.allocate(sizeof(Image) + change.member.size() + value.size())) Image;
    image->score_ = change.old_score;
    image->expiry_ = change.old_expiry;
    image->member_size_ = static_cast<std::uint32_t>(change.member.size());
    image->value_size_ = value.size() & kLargestValue;
    image->is_needed_ = is_needed;
    char* bytes = reinterpret_cast<char*>(image + 1);
    format::copy_bytes(bytes, change.member);
    format::copy_bytes(bytes + change.member.size(), value);
    return {image, {&heap}};
}

void BeforeImages::Image::destroy(Heap& heap, Image* image) {
    heap.free(image, sizeof(Image) + image->member_size_ + image->value_size_);
}

void BeforeImages::add(const ValueChange& change, bool was_written) {
    if (change.kind == ValueChange::Kind::expanded || contains(change.member)) return;
    const bool was_there = change.kind != ValueChange::Kind::element_added;
    images_.insert(Image::make(images_.heap(), change, was_there && !was_written),
                   hash(change.member));
}

bool BeforeImages::write_some(format::PieceWriter& out, std::size_t budget) {
    std::vector<NodePtr<Image>> needed;
    needed.reserve(budget + images_.longest_chain());  // Dismantling must not throw.
    const bool has_more = images_.dismantle(budget, [&](NodePtr<Image> image) {
        if (image->is_needed()) needed.push_back(std::move(image));
    });
    for (const NodePtr<Image>& image : needed) out.add_element(image->element());
    out.flush();  // Before the images are freed.
    return has_more && !empty();
}

}  // namespace larder::engine
