// The parts that the text of stats is made of.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "format/base/function_ref.h"
#include "tools/kvcheck/stats/prefix_tree.h"

namespace larder::tools {

inline constexpr std::size_t kNameWidth = 44;

// "1,200".
std::string grouped(std::uint64_t number);
std::string bar(std::uint64_t part, std::uint64_t whole);
// A name for people: escaped where it is not plain text, and cut short past `width` characters.
std::string shown_name(Bytes name, std::size_t width);

// Gives each prefix indented, apart from those that say nothing of their own.
void for_each_shown_prefix(std::span<const PrefixTree::Row> rows,
                           FunctionRef<void(std::string, const Change&)> visit);

// Names on the left, numbers on the right, and a bar at the end.
class Table {
public:
    Table(std::vector<std::string> heads, std::size_t name_count) : name_count_(name_count) {
        add(std::move(heads), "");
    }

    void add(std::vector<std::string> cells, std::string bar) {
        rows_.push_back({std::move(cells), std::move(bar)});
    }

    // Empty if it has only its heads.
    std::string text() const;

private:
    struct Row {
        std::vector<std::string> cells;
        std::string bar;
    };

    std::size_t name_count_;
    std::vector<Row> rows_;
};

}  // namespace larder::tools
