#include "tools/common/json.h"
#include "tools/kvcheck/stats/text_table.h"
#include "tools/kvcheck/stats/views.h"

namespace larder::tools {
namespace {

// The build wraps page.html, with page.css and page.js inside it, in quotes.
constexpr Bytes kPage =
#include "stats_page.inc"
    ;
constexpr Bytes kDataMark = "{{DATA}}";
constexpr std::size_t kPageNameWidth = 200;

}  // namespace

// The data stands in the page as JSON, and the script puts it on show only as text.
std::string stats_as_html(const StatsView& view) {
    const std::string data = stats_as_json(view, view.findings.for_page, [](Bytes name) {
        return json::bytes(shown_name(name, kPageNameWidth));
    });
    const std::size_t mark = kPage.find(kDataMark);
    std::string page(kPage.substr(0, mark));
    for (const char c : data) {
        // Without these, no text can end the element that holds it.
        page += c == '<' ? "\\u003c" : c == '>' ? "\\u003e" : c == '&' ? "\\u0026" : Bytes(&c, 1);
    }
    return page.append(kPage.substr(mark + kDataMark.size()));
}

}  // namespace larder::tools
