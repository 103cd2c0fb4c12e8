#include "tools/common/output_path.h"
#include "tools/kvcheck/arguments.h"

namespace larder::tools {
namespace {

int run_subcommand(const Arguments& arguments) {
    const std::string& name = arguments.subcommand;
    const Selection& selection = arguments.selection;
    const Path output = arguments.output.value_or("");
    const auto open = [&](const Path& path) {
        check_output_is_outside(path, output);
        return Source::open(path);
    };
    std::vector<std::unique_ptr<Source>> sources;
    sources.reserve(arguments.paths.size());
    for (const std::string& path : arguments.paths) sources.push_back(open(path));
    const std::unique_ptr<Source> other =
        arguments.other_path ? open(*arguments.other_path) : nullptr;

    Source& source = *sources.front();
    if (name == "verify") return verify(source, arguments.json);
    if (name == "dump") return dump(source, selection, arguments.format);
    if (name == "grep")
        return grep(source, selection, {arguments.pattern, arguments.pattern_options},
                    arguments.json);
    if (name == "stats") {
        return stats(
            source, other.get(), selection,
            {arguments.json, arguments.top.value_or(10), arguments.output, arguments.model});
    }
    if (name == "diff") return diff(source, *other, selection, arguments.json);
    if (name == "log") return list_log(source, selection, arguments.json, arguments.follows);
    if (name == "repair") return repair(source, output, arguments.salvage);

    Merge inputs(std::move(sources), selection, arguments.db_map, arguments.on_conflict);
    if (name == "replay") return replay(inputs, output);
    if (name == "export") return export_rdb(inputs, output, arguments.target);
    return copy(inputs, arguments.copy);
}

int run(std::vector<std::string> words) {
    const std::optional<Arguments> arguments = parse_arguments(std::move(words));
    try {
        return arguments ? run_subcommand(*arguments) : 0;
    } catch (const CannotHold& refusal) {
        print_message(refusal.what());
        return kExitUnsupported;
    } catch (const Error& error) {
        if (error.code() != ErrorCode::damaged) throw;
        print_message(error.what());
        return kExitDamaged;
    }
}

}  // namespace
}  // namespace larder::tools

int main(int argc, char** argv) {
    using namespace larder::tools;
    return run_program(kExitUsage, [&] { return run({argv + 1, argv + argc}); });
}
