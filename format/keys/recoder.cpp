#include "format/keys/recoder.h"

#include <algorithm>
#include <limits>

#include "format/compact/intset.h"
#include "format/compact/ziplist.h"

namespace larder::format {
namespace {

constexpr std::size_t kElementsPerPiece = 1024;
// The engine keeps this to mean never.
constexpr std::int64_t kEarliestTime = std::numeric_limits<std::int64_t>::min();

std::size_t longest_in(std::span<const Element> elements) {
    std::size_t longest = 0;
    for (const Element& element : elements) {
        longest = std::max({longest, element.member.size(), element.value.size()});
    }
    return longest;
}

}  // namespace

std::optional<std::string> why_unsupported(const Piece& piece) {
    if (std::max(piece.key.size(), piece.image.size()) > kMaxValueSize ||
        longest_in(piece.elements) > largest_element_of(piece.type)) {
        return "it holds a string of more than 512 MiB";
    }
    return std::nullopt;
}

void Recoder::accept(std::span<const Piece> pieces) {
    if (pieces.front().rdb == nullptr) return next_.accept(pieces);
    // Most strings need no change, and go on in runs so that the next sink can prefetch.
    const auto needs_recoding = [](const Piece& piece) {
        return piece.type != Type::string || piece.expires_at_ms == kEarliestTime;
    };
    while (!pieces.empty()) {
        const auto run =
            static_cast<std::size_t>(std::ranges::find_if(pieces, needs_recoding) - pieces.begin());
        run > 0 ? next_.accept(pieces.first(run)) : recode(pieces.front());
        pieces = pieces.subspan(std::max<std::size_t>(run, 1));
    }
}

void Recoder::recode(Piece piece) {
    if (piece.expires_at_ms == kEarliestTime) ++*piece.expires_at_ms;
    switch (piece.type) {
        case Type::string:
        case Type::stream:
        case Type::array:
        case Type::module: send(piece); break;
        case Type::list: recode_list(piece); break;
        case Type::set: recode_set(piece); break;
        case Type::hash: recode_hash(piece); break;
        case Type::zset: recode_sorted_set(piece); break;
    }
}

void Recoder::recode_set(const Piece& piece) {
    if (piece.elements.empty()) return recode_intset(piece);
    if (piece.is_whole() && pack_set(piece.elements)) return send_image(piece, Encoding::intset);
    send_elements(piece, Encoding::hashtable);
}

void Recoder::recode_hash(const Piece& piece) {
    if (piece.is_whole() && !piece.may_have_field_expiries && pack_hash(piece.elements))
        return send_image(piece, Encoding::ziplist);
    send_elements(piece, Encoding::hashtable);
}

void Recoder::recode_sorted_set(Piece piece) {
    elements_.assign(piece.elements.begin(), piece.elements.end());
    for (Element& element : elements_) element.score += 0.0;  // Turns -0 into 0.
    piece.elements = elements_;
    if (piece.is_whole() && pack_sorted_set(piece.elements))
        return send_image(piece, Encoding::ziplist);
    send_elements(piece, Encoding::skiplist);
}

void Recoder::recode_list(Piece piece) {
    constexpr std::size_t kUsualOverhead = 3;
    const bool is_last = piece.is_last;
    std::span<const Element> rest = std::exchange(piece.elements, {});
    piece.encoding = Encoding::quicklist;
    while (!rest.empty()) {
        items_.clear();
        std::size_t bytes = kEmptyZiplist.size();
        for (const Element& element : rest) {
            bytes += element.member.size() + kUsualOverhead;
            if (!items_.empty() && (bytes > limits_.list_max_ziplist_bytes ||
                                    items_.size() >= limits_.list_max_ziplist_entries)) {
                break;
            }
            items_.push_back(element.member);
        }
        rest = rest.subspan(items_.size());
        pack_items();
        piece.image = image_;
        piece.count = items_.size();
        piece.is_last = is_last && rest.empty();
        send(piece);
        piece.position += piece.count;
    }
}

void Recoder::recode_intset(Piece piece) {
    if (piece.count <= limits_.set_max_intset_entries) return send(piece);
    const IntsetView set(std::exchange(piece.image, {}));
    piece.encoding = Encoding::hashtable;
    piece.size_hint = set.size();
    std::vector<Item> texts(kElementsPerPiece);
    for (; piece.position < set.size(); piece.position += piece.count) {
        piece.count = std::min(kElementsPerPiece, set.size() - piece.position);
        elements_.clear();
        for (std::size_t i = 0; i < piece.count; ++i) {
            texts[i] = Item(set[piece.position + i]);
            elements_.push_back({.member = texts[i].view()});
        }
        piece.elements = elements_;
        piece.is_last = piece.position + piece.count == set.size();
        send(piece);
    }
}

// Sends what has just been packed, in place of the piece's elements.
void Recoder::send_image(Piece piece, Encoding encoding) {
    piece.encoding = encoding;
    piece.image = image_;
    piece.elements = {};
    send(piece);
}

void Recoder::send_elements(Piece piece, Encoding encoding) {
    piece.encoding = encoding;
    send(piece);
}

bool Recoder::pack_set(std::span<const Element> elements) {
    if (elements.size() > limits_.set_max_intset_entries) return false;
    image_ = kEmptyIntset;
    for (const Element& element : elements) {
        const std::optional<std::int64_t> value = parse_integer(element.member);
        if (!value) return false;
        const std::size_t index = IntsetView(image_).find(*value).index;
        image_.resize(IntsetView(image_).bytes_with(*value));
        intset_insert(image_.data(), index, *value);
    }
    return true;
}

bool Recoder::pack_hash(std::span<const Element> elements) {
    if (elements.size() > limits_.hash_max_ziplist_entries ||
        longest_in(elements) > limits_.hash_max_ziplist_value) {
        return false;
    }
    items_.clear();
    for (const Element& field : elements) items_.insert(items_.end(), {field.member, field.value});
    pack_items();
    return true;
}

bool Recoder::pack_sorted_set(std::span<const Element> elements) {
    if (elements.size() > limits_.zset_max_ziplist_entries ||
        longest_in(elements) > limits_.zset_max_ziplist_value) {
        return false;
    }
    std::vector<Element> sorted(elements.begin(), elements.end());
    std::ranges::sort(sorted, {}, [](const Element& element) {
        return std::pair(element.score, element.member);
    });
    std::vector<Item> scores(sorted.size());
    items_.clear();
    for (std::size_t i = 0; i < sorted.size(); ++i) {
        scores[i] = Item::shortest(sorted[i].score);
        items_.insert(items_.end(), {sorted[i].member, scores[i].view()});
    }
    pack_items();
    return true;
}

void Recoder::pack_items() {
    const ZiplistSplice splice(ZiplistView(kEmptyZiplist), ZiplistView::first_offset(), 0, items_);
    image_ = kEmptyZiplist;
    image_.resize(splice.new_size());
    splice.apply(image_.data());
}

}  // namespace larder::format
