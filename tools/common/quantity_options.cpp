#include "tools/common/quantity_options.h"

#include <fmt/format.h>

#include "persistence/system/env.h"
#include "tools/common/times.h"
#include "tools/common/typed_text.h"

namespace larder::tools {

std::int64_t read_time_option(const std::string& name, const std::string& text) {
    const TypedTime time = parse_time(text, persistence::system_env().now_ms());
    if (!time.is_plain)
        print_message(fmt::format("{} '{}' is {}", name, text, format_time(time.unix_ms)));
    return time.unix_ms;
}

Option add_time_option(CommandLine& app, const std::string& name,
                       std::optional<std::int64_t>& unix_ms, const std::string& description) {
    const auto take = [name, &unix_ms](const std::string& text) {
        unix_ms = read_time_option(name, text);
    };
    return app.add_option(name, take, description).value_name("TIME");
}

Option add_size_option(CommandLine& app, const std::string& name,
                       std::optional<std::uint64_t>& bytes, const std::string& description) {
    const auto take = [name, &bytes](const std::string& text) {
        bytes = parse_size(text);
        if (text.find_first_not_of("0123456789") != std::string::npos)
            print_message(
                fmt::format("{} '{}' is {} bytes", name, text, fmt::group_digits(*bytes)));
    };
    return app.add_option(name, take, description).value_name("SIZE");
}

}  // namespace larder::tools
