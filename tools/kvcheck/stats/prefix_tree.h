#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "format/base/bytes.h"
#include "tools/kvcheck/memory/totals.h"

namespace larder::tools {

// Keys grouped by the parts of their names, with ids folded into "*", in bounded memory.
//
// Digits and what looks like an id are folded at once. Other names are folded when a node has too
// many children; the lightest go first, so a named prefix can have lost a few early keys to "*".
class PrefixTree {
public:
    struct Row {
        std::string prefix;  // Ends in its separator if the keys go on.
        std::size_t depth;
        Change totals;
    };

    // What makes a prefix heavy: the bytes that it has now, or how much its memory has changed.
    enum class Weight : std::uint8_t { size, change };

    explicit PrefixTree(Weight weight);
    ~PrefixTree();

    void add(Bytes key, const Change& size);

    // The `limit` heaviest prefixes. Each comes ahead of its children, and those by weight.
    std::vector<Row> rows(std::size_t limit);
    // The most common, if any key has one.
    std::optional<char> separator() const;

private:
    struct Node;

    Node& child_of(Node& parent, Bytes name, char separator, bool must_fold);
    void keep_heaviest(Node& node, std::size_t count);
    void fold_children(Node& node, const std::vector<std::string>& labels);
    void merge(Node& into, Node& from);
    void weigh(Node& node);
    void shrink(Node& node);
    void fold_names(Node& node, bool is_root);

    Weight weight_;
    std::unique_ptr<Node> root_;
    std::size_t node_count_ = 0;
    std::size_t most_children_ = 256;
    std::map<char, std::uint64_t> separator_counts_;
    std::string folded_;
    std::string label_;
};

}  // namespace larder::tools
