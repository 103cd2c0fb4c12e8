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

}  // namespace larder::test
