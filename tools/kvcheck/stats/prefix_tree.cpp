#include "tools/kvcheck/stats/prefix_tree.h"

#include <algorithm>
#include <functional>
#include <queue>
#include <set>
#include <span>

#include "format/base/text.h"

namespace larder::tools {
namespace {

constexpr std::size_t kMostNodes = 40'000;
constexpr std::size_t kMostDepth = 8;
constexpr std::size_t kLongestName = 64;

using format::is_digit;

bool is_hex(char c) { return is_digit(c) || (c >= 'a' && c <= 'f') || (c >= 'A' && c <= 'F'); }

// The weaker ones also stand inside words, so they count only in a key that has no other.
std::optional<char> separator_of(Bytes key) {
    std::optional<char> weak;
    for (const char c : key) {
        if (c == ':' || c == '/' || c == '|' || c == '#') return c;
        if (!weak && (c == '.' || c == '_' || c == '-' || c == ' ')) weak = c;
    }
    return weak;
}

bool is_letter_or_digit(char c) {
    return is_digit(c) || (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
}

constexpr std::size_t kUuidSize = 36;

bool starts_with_uuid(Bytes text) {
    if (text.size() < kUuidSize || text[8] != '-') return false;
    for (std::size_t i = 0; i < kUuidSize; ++i) {
        if (i == 8 || i == 13 || i == 18 || i == 23 ? text[i] != '-' : !is_hex(text[i]))
            return false;
    }
    return true;
}

// A number, a hash, a random token, or after another id, a group of an IPv6 address.
bool is_id(Bytes word, bool follows_id) {
    std::size_t digits = 0;
    std::size_t digit_runs = 0;
    for (std::size_t i = 0; i < word.size(); ++i) {
        if (is_digit(word[i])) ++digits;
        if (is_digit(word[i]) && (i == 0 || !is_digit(word[i - 1]))) ++digit_runs;
    }
    if (digits == word.size() || (word.size() >= 12 && digit_runs >= 3)) return true;
    return std::ranges::all_of(word, is_hex) && word.size() >= (digits == 0  ? 8
                                                                : follows_id ? 1
                                                                             : 6);
}

// Puts a star for each id. Those with only a dash or a dot between them, as in a date, are one.
void fold_ids(Bytes key, std::string& folded) {
    folded.clear();
    while (!key.empty()) {
        const bool is_uuid = starts_with_uuid(key);
        const Bytes word(key.begin(), is_uuid ? key.begin() + kUuidSize
                                              : std::ranges::find_if_not(key, is_letter_or_digit));
        const bool follows_id = folded.size() >= 2 && folded[folded.size() - 2] == '*';
        if (word.empty()) {
            folded += key[0];
        } else if (!is_uuid && !is_id(word, follows_id)) {
            folded += word;
        } else if (follows_id && (folded.back() == '-' || folded.back() == '.')) {
            folded.pop_back();
        } else {
            folded += '*';
        }
        key.remove_prefix(std::max<std::size_t>(1, word.size()));
    }
}

// An address, raw bytes, or anything very long.
bool is_opaque(Bytes name) {
    return name.size() > kLongestName || std::ranges::any_of(name, [](char c) {
               return c == '@' || static_cast<std::uint8_t>(c) < ' ';
           });
}

bool is_version(Bytes name) {
    return name.size() >= 2 && name.size() <= 3 && name[0] == 'v' && is_digit(name[1]);
}

}  // namespace

struct PrefixTree::Node {
    Change totals;
    std::uint64_t weight = 0;  // At least that of any child.
    // By label: the name with its digits folded, and the separator that follows it, if any.
    std::map<std::string, std::unique_ptr<Node>, std::less<>> children;
    // What all of its keys have here, as in "oauth2". Nothing once they differ.
    std::optional<std::string> only_name;
    char separator = '\0';
    bool has_overflowed = false;

    bool is_wildcard(Bytes label) const {
        return label.size() == (separator != '\0' ? 2 : 1) && label[0] == '*';
    }

    double share_of(const Node& parent) const {
        const auto ratio = [](std::uint64_t part, std::uint64_t whole) {
            return static_cast<double>(part) / static_cast<double>(whole + 1);
        };
        const auto larger_ratio = [&](const Totals& part, const Totals& whole) {
            return std::max(ratio(part.keys, whole.keys), ratio(part.bytes, whole.bytes));
        };
        return std::max(larger_ratio(totals.before, parent.totals.before),
                        larger_ratio(totals.after, parent.totals.after));
    }
};

PrefixTree::PrefixTree(Weight weight) : weight_(weight), root_(std::make_unique<Node>()) {}
PrefixTree::~PrefixTree() = default;

void PrefixTree::add(Bytes key, const Change& size) {
    constexpr std::size_t kBytesLookedAt = 1024;
    fold_ids(key.substr(0, kBytesLookedAt), folded_);
    key = folded_;
    const std::optional<char> separator = separator_of(key);
    if (separator) ++separator_counts_[*separator];
    Node* node = root_.get();
    node->totals += size;
    for (std::size_t depth = 1, end = 0; end != Bytes::npos; ++depth) {
        if (node->children.size() >= most_children_ + 16) keep_heaviest(*node, most_children_ / 2);
        end = separator ? key.find(*separator) : Bytes::npos;
        const bool is_too_deep = depth == kMostDepth && end != Bytes::npos;
        if (is_too_deep) end = Bytes::npos;
        node =
            &child_of(*node, key.substr(0, end), end == Bytes::npos ? '\0' : key[end], is_too_deep);
        node->totals += size;
        key.remove_prefix(end + 1);
    }
    if (node_count_ < kMostNodes) return;
    for (shrink(*root_); node_count_ > kMostNodes / 2 && most_children_ > 0; shrink(*root_)) {
        most_children_ /= 2;
    }
}

PrefixTree::Node& PrefixTree::child_of(Node& parent, Bytes name, char separator, bool must_fold) {
    const bool is_folded = must_fold || is_opaque(name);
    label_.assign(is_folded ? 1 : 0, '*');
    for (std::size_t i = 0; !is_folded && i < name.size(); ++i) {
        if (!is_digit(name[i]) || is_version(name)) {
            label_ += name[i];
        } else if (i == 0 || !is_digit(name[i - 1])) {
            label_ += '*';
        }
    }
    if (separator != '\0') label_ += separator;
    std::unique_ptr<Node>& child = parent.children[label_];
    if (!child) {
        child = std::make_unique<Node>();
        child->separator = separator;
        if (!is_folded) child->only_name = name;
        ++node_count_;
    } else if (child->only_name && child->only_name != name) {
        child->only_name.reset();
    }
    return *child;
}

void PrefixTree::keep_heaviest(Node& node, std::size_t count) {
    std::vector<std::pair<double, const std::string*>> named;
    for (const auto& [label, child] : node.children) {
        if (!child->is_wildcard(label)) named.emplace_back(child->share_of(node), &label);
    }
    if (named.size() <= count) return;
    std::ranges::stable_sort(named, std::greater(), [](const auto& child) { return child.first; });
    std::vector<std::string> light;
    for (const auto& child : std::span(named).subspan(count)) light.push_back(*child.second);
    fold_children(node, light);
    node.has_overflowed = true;
}

void PrefixTree::fold_children(Node& node, const std::vector<std::string>& labels) {
    for (const std::string& label : labels) {
        const std::unique_ptr<Node> child = std::move(node.children.extract(label).mapped());
        merge(child_of(node, {}, child->separator, true), *child);
    }
}

void PrefixTree::merge(Node& into, Node& from) {
    into.totals += from.totals;
    into.has_overflowed = into.has_overflowed || from.has_overflowed;
    if (into.only_name != from.only_name) into.only_name.reset();
    into.children.merge(from.children);
    for (const auto& [label, child] : from.children) merge(*into.children.at(label), *child);
    --node_count_;
}

void PrefixTree::shrink(Node& node) {
    keep_heaviest(node, most_children_);
    for (const auto& [label, child] : node.children) shrink(*child);
}

// Many siblings with a few keys each are names of things, and so ids too.
void PrefixTree::fold_names(Node& node, bool is_root) {
    constexpr std::uint64_t kFewKeys = 8;
    if (node.has_overflowed || node.children.size() > (is_root ? 64 : 16)) {
        std::vector<std::string> light;
        for (const auto& [label, child] : node.children) {
            const std::uint64_t keys =
                std::max(child->totals.before.keys, child->totals.after.keys);
            const double least_share = keys <= kFewKeys ? 0.1 : node.has_overflowed ? 0.01 : 0;
            if (!child->is_wildcard(label) && child->share_of(node) < least_share)
                light.push_back(label);
        }
        fold_children(node, light);
    }
    for (const auto& [label, child] : node.children) fold_names(*child, false);
}

void PrefixTree::weigh(Node& node) {
    node.weight = weight_ == Weight::size
                      ? 1 + node.totals.after.bytes
                      : static_cast<std::uint64_t>(std::abs(node.totals.memory()));
    for (const auto& [label, child] : node.children) {
        weigh(*child);
        node.weight = std::max(node.weight, child->weight);
    }
}

std::vector<PrefixTree::Row> PrefixTree::rows(std::size_t limit) {
    fold_names(*root_, true);
    weigh(*root_);
    std::set<const Node*> chosen;
    const auto is_lighter = [](const Node* a, const Node* b) { return a->weight < b->weight; };
    std::priority_queue<const Node*, std::vector<const Node*>, decltype(is_lighter)> frontier;
    for (frontier.push(root_.get()); !frontier.empty() && chosen.size() <= limit;) {
        const Node* node = frontier.top();
        frontier.pop();
        chosen.insert(node);
        for (const auto& [label, child] : node->children) {
            if (child->weight > 0) frontier.push(child.get());
        }
    }

    std::vector<Row> rows;
    const std::function<void(const Node&, const std::string&, std::size_t)> list =
        [&](const Node& node, const std::string& prefix, std::size_t depth) {
            std::vector<std::pair<const Node*, std::string>> children;
            for (const auto& [label, child] : node.children) {
                if (!chosen.contains(child.get())) continue;
                std::string name = child->only_name.value_or(label);
                if (child->only_name && child->separator != '\0') name += child->separator;
                children.emplace_back(child.get(), prefix + name);
            }
            std::ranges::stable_sort(children, std::greater(), [this](const auto& child) {
                const Change& totals = child.first->totals;
                return weight_ == Weight::size ? totals.of(&Totals::bytes) : totals.memory();
            });
            for (const auto& [child, name] : children) {
                rows.push_back({name, depth, child->totals});
                list(*child, name, depth + 1);
            }
        };
    list(*root_, "", 0);
    return rows;
}

std::optional<char> PrefixTree::separator() const {
    const auto commonest = std::ranges::max_element(separator_counts_, {},
                                                    [](const auto& count) { return count.second; });
    return commonest == separator_counts_.end() ? std::nullopt : std::optional(commonest->first);
}

}  // namespace larder::tools
