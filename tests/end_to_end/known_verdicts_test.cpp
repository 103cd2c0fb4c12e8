// The commands of docs/power-cut-examples.md, as they are written, and the verdicts in its table.
#include "tests/support/manual.h"
#include "tests/support/power_cuts.h"

namespace larder::test {
namespace {

struct KnownVerdict {
    const char* name;
    const char* heading;
    const char* command;
    // A kind that must be among the findings. Null if it passes.
    const char* on_posix;
    const char* on_ext4;
};

constexpr auto kFile = "missing_file_sync";
constexpr auto kDirectory = "missing_directory_sync";
constexpr auto kSaving = "Replacing a file";

class KnownVerdicts : public testing::TestWithParam<KnownVerdict> {};

TEST_P(KnownVerdicts, AreGiven) {
    // Nearly all of the time goes on other programs.
    if (LARDER_IS_SANITIZED && GetParam().on_posix == nullptr) GTEST_SKIP() << "sanitized";
    const TempDir dir;
    for (const auto& [model, kind] :
         {std::pair("posix", GetParam().on_posix), std::pair("ext4", GetParam().on_ext4)}) {
        const Outcome outcome =
            shell(dir.path(), fmt::format("model={}\n{}{}", model,
                                          script_in("power-cut-examples.md", GetParam().heading),
                                          GetParam().command));
        EXPECT_EQ(outcome.status, kind != nullptr ? 1 : 0) << model << outcome.errors;
        EXPECT_THAT(outcome.output, HasSubstr(kind != nullptr ? kind : "The check passed"))
            << model;
        EXPECT_THAT(outcome.output, Not(HasSubstr("The program "))) << model;
    }
}

INSTANTIATE_TEST_SUITE_P(
    Of, KnownVerdicts,
    testing::Values(
        KnownVerdict{"SqliteExtra", "SQLite", "try_sqlite delete extra", nullptr, nullptr},
        KnownVerdict{"SqliteWalFull", "SQLite", "try_sqlite wal full", nullptr, nullptr},
        KnownVerdict{"SqliteFull", "SQLite", "try_sqlite delete full", kDirectory, kDirectory},
        KnownVerdict{"SqliteWalNormal", "SQLite", "try_sqlite wal normal", kFile, kFile},
        KnownVerdict{"SqliteOff", "SQLite", "try_sqlite delete off", kFile, kFile},
        KnownVerdict{"Lmdb", "LMDB", "try_lmdb sync=True", nullptr, nullptr},
        KnownVerdict{"LmdbWriteMap", "LMDB", "try_lmdb writemap=True", nullptr, nullptr},
        KnownVerdict{"LmdbNoSync", "LMDB", "try_lmdb sync=False", kFile, kFile},
        KnownVerdict{"EveryStep", kSaving,
                     "try_saving 'echo new >tmp; sync tmp; mv tmp config; sync .; echo saved'",
                     nullptr, nullptr},
        KnownVerdict{"NoFileSync", kSaving,
                     "try_saving 'echo new >tmp; mv tmp config; sync .; echo saved'", kFile,
                     nullptr},
        KnownVerdict{"NoDirectorySync", kSaving,
                     "try_saving 'echo new >tmp; sync tmp; mv tmp config; echo saved'", kDirectory,
                     kDirectory},
        KnownVerdict{"NoRename", kSaving,
                     "try_saving 'echo new >config; sync config; sync .; echo saved'", "not_atomic",
                     "not_atomic"},
        KnownVerdict{"Sed", kSaving, "try_saving 'sed -i s/old/new/ config'", kFile, nullptr},
        KnownVerdict{"Git", "git", "try_git", kFile, kFile},
        KnownVerdict{"RedisAclSave", "Redis", "try_acl_save", kFile, kDirectory}),
    [](const auto& info) { return info.param.name; });

TEST(Manual, TestingAnyProgram) {
    const TempDir dir;
    const Outcome outcome =
        shell(dir.path(), script_in("power-cuts.md", "Testing any program against power loss"));
    const std::string page = read_file(LARDER_SOURCE_DIR "/docs/power-cuts.md");
    // The rest has a random name in it.
    EXPECT_THAT(page, HasSubstr(outcome.output.substr(outcome.output.find("         power cut"))));
}

}  // namespace
}  // namespace larder::test
