#pragma once

#include "tests/support/kvcheck.h"

namespace larder::test {

// Each block of shell under that heading.
inline std::string script_in(const std::string& file, const std::string& heading) {
    const std::string page = read_file(LARDER_SOURCE_DIR "/docs/" + file);
    const size_t start = page.find("# " + heading + "\n");
    const std::string section = page.substr(start, page.find("\n## ", start) - start);
    std::string script;
    for (size_t at = 0; (at = section.find("```sh\n", at)) != std::string::npos; at += 6) {
        script += section.substr(at + 6, section.find("```", at + 6) - at - 6);
    }
    return script;
}

// Runs a recipe as it would run if it were pasted into a shell, where a failure stops nothing.
inline Outcome follow_recipe(const Path& directory, const std::string& file,
                             const std::string& heading, const std::string& before = "") {
    return shell(directory, before + "\nset +eu +o pipefail\n" + script_in(file, heading));
}

// A command line for a recipe that runs until it is stopped. The process becomes its last program.
// Whatever address the recipe has must be replaced with one of the test's own.
inline Argv lasting_recipe(const Path& directory, const std::string& heading,
                           const std::string& last_program,
                           const std::optional<std::pair<std::string, std::string>>& address = {}) {
    std::string script = script_in("recipes.md", heading);
    if (address)
        script.replace(script.find(address->first), address->first.size(), address->second);
    script.insert(script.rfind(last_program + ' '), "exec ");
    return {"bash", "-c", R"(cd "$0"; PATH="$1:$PATH"; )" + script, directory,
            Path(harness::program("kvcheck")).parent_path()};
}

}  // namespace larder::test
