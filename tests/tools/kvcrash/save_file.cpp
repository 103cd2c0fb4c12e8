// Replaces `config` in the working directory, leaving out the step that its argument names.
#include <fcntl.h>
#include <unistd.h>

#include <cstdio>
#include <fstream>
#include <string_view>

namespace {

void sync_path(const char* path) { ::fsync(::open(path, O_RDONLY)); }

[[gnu::always_inline]] inline void publish(const char* path) {
    std::rename(path, "config");  // The rename.
}

}  // namespace

int main(int argc, char** argv) {
    const std::string_view left_out = argc > 1 ? argv[1] : "";
    const char* path = left_out == "rename" ? "config" : "config.tmp";
    std::ofstream(path) << "new\n";  // The write.
    if (left_out != "sync") sync_path(path);
    if (left_out != "rename") publish(path);  // The call.
    if (left_out != "directory") sync_path(".");
    std::puts("saved");
}
