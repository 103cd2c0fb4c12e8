// The two models, against the simulated disk and against a real ext4.
#include "persistence/system/simulation/simulated_file.h"
#include "tests/support/power_cuts.h"
#include "tests/support/volume.h"
#include "tools/kvcrash/recording/recording.h"

namespace larder::test {
namespace {

class Models : public PowerCuts {
protected:
    Strings on_ext4(const std::string& look, const std::string& script) {
        prepare("printf old >f; printf old >g");
        Strings states = states_of(look, sh(script), ext4);
        EXPECT_EQ(last_report["exhaustive"], true) << script;
        return states;
    }

    const Argv ext4 = {"--model", "ext4"};
};

TEST_F(Models, PosixLeavesJustWhatTheSimulatedDiskDoes) {
    Strings simulated;
    for (uint64_t seed = 0; seed < 3000; ++seed) {
        Random random(seed);
        persistence::SimulatedFile file(512);
        file.write(510, "aaaa");
        file.sync(random);
        file.write(511, "bbbb");
        file.resize(513);
        file.write(514, "cc");
        file.lose_power(random);
        std::string bytes(file.size() - 510, '\0');
        file.read(510, bytes);
        std::ranges::replace(bytes, '\0', '_');
        simulated.insert(bytes);
    }
    EXPECT_GT(simulated.size(), 10);
    prepare("touch f");
    EXPECT_EQ(
        states_of("tail -c +511 f",
                  python("f = open('f', O_RDWR); pwrite(f, b'aaaa', 510); fsync(f)\n"
                         "pwrite(f, b'bbbb', 511); ftruncate(f, 513); pwrite(f, b'cc', 514)")),
        simulated);
}

TEST_F(Models, ASyncDoesNotCoverWhatIsWrittenWhileItRuns) {
    crash::Recording recording(disk);
    const crash::NodeId file = recording.add_node({crash::NodeKind::file, 0600, {}});
    recording.write({}, file, 0, "before");
    recording.write({}, file, 6, "during");
    recording.sync(
        {.action = crash::Action::sync, .node = file, .range = crash::kWholeFile, .begun = 1});
    recording.finish("");
    EXPECT_THAT(recording.in_doubt_at(2), ElementsAre(0, 1));
    EXPECT_THAT(recording.in_doubt_at(3), ElementsAre(1));
    EXPECT_THAT(
        thrown_by<std::runtime_error>([&] { recording.check_room_for(uint64_t{4} << 30); }).what(),
        HasSubstr("4.0 GiB"));
}

TEST_F(Models, Ext4KeepsChangesOfNamesInOrder) {
    EXPECT_EQ(on_ext4("ls", "mkdir a; rm f; mv g h"), (Strings{"f g", "a f g", "a g", "a h"}));
}

TEST_F(Models, Ext4CommitsItsJournalInMostSyncs) {
    EXPECT_EQ(on_ext4("ls", "rm f; printf new >n; sync -d n"), Strings{"g n"});
    EXPECT_EQ(on_ext4("ls", "mkdir d; rm f; sync d"), Strings{"d g"});
    EXPECT_EQ(on_ext4("ls", "rm f; printf er >>g; sync -d g"), Strings{"g"});
    EXPECT_EQ(on_ext4("ls", "rm f; printf new 1<>g; sync -d g"), (Strings{"f g", "g"}));
    EXPECT_EQ(on_ext4("ls", "rm f; sync g"), (Strings{"f g", "g"}));
}

TEST_F(Models, Ext4WritesAFileBeforeItReplacesAnother) {
    EXPECT_EQ(on_ext4("cat f", "printf new >t; mv t f"), (Strings{"old", "new"}));
    EXPECT_EQ(on_ext4("cat n", "printf new >t; mv t n; sync ."), (Strings{"", "new"}));
    EXPECT_EQ(on_ext4("cat f", "printf newer >f"), (Strings{"old", "", "newer"}));
    EXPECT_EQ(on_ext4("cat f", "printf newer >f; sync ."), Strings{"newer"});
    // Only its first close does that.
    EXPECT_EQ(on_ext4("cat f", "printf a >f; printf b >>f; sync ."), (Strings{"a_", "ab"}));
    EXPECT_EQ(on_ext4("cat f", "exec 3>f; printf a >&3; sync ."), (Strings{"", "a"}));
}

TEST_F(Models, Ext4GrowsAFileOnlyByBlocksThatAreWritten) {
    EXPECT_EQ(on_ext4("cat n", "touch n; sync n; printf 1 >>n; printf 2 >>n"),
              (Strings{"", "1", "12"}));
    prepare("touch f");
    EXPECT_EQ(
        states_of("wc -c <f; tr -d x <f", python("write(open('f', O_WRONLY), b'x' * 9000)"), ext4),
        (Strings{"0", "4096", "8192", "9000"}));
}

TEST_F(Models, Ext4CanLeaveZerosInABlockThatTheFileHadAlready) {
    EXPECT_EQ(on_ext4("cat f", "printf 1 >>f"), (Strings{"old", "old_", "old1"}));
    EXPECT_EQ(on_ext4("cat f", "printf 1 >>f; sync ."), (Strings{"old_", "old1"}));
    EXPECT_EQ(on_ext4("cat n", "printf 1 >n; sync n; printf 2 >>n"), (Strings{"1", "1_", "12"}));
    EXPECT_EQ(
        on_ext4("tail -c +4096 f", "head -c 4092 /dev/zero >>f; sync f; printf 12 >>f; sync ."),
        (Strings{"_", "1", "_2", "12"}));
}

TEST_F(Models, Ext4KeepsOverwritesInNoOrder) {
    EXPECT_EQ(on_ext4("cat f g", "printf 1 1<>f; printf 2 1<>g"),
              (Strings{"oldold", "1ldold", "old2ld", "1ld2ld"}));
}

TEST_F(Models, WhatExt4AllowsPosixDoesToo) {
    int compared = 0;
    for (int seed = 0; seed < static_cast<int>(size_from_env("LARDER_SEEDS", 5)); ++seed) {
        prepare("seq 30 >a; seq 9 >b");
        const Strings posix =
            states_of(look_at_all, random_calls(seed, 4), {"--states", "300"}, false);
        if (last_report["exhaustive"] == false) continue;
        prepare("seq 30 >a; seq 9 >b");
        EXPECT_THAT(states_of(look_at_all, random_calls(seed, 4), ext4, false),
                    testing::IsSubsetOf(posix))
            << seed;
        ++compared;
    }
    EXPECT_GE(compared, 3);
}

// A copy of the image, made as the program ends, is what a power cut would have left then.
TEST_F(Models, WhatARealExt4LeavesIsAmongItsStates) {
    const Volume volume("ext4", 4 << 20);
    if (!volume.is_mounted()) GTEST_SKIP() << "cannot mount here";
    disk = volume.path() / "disk";
    std::filesystem::create_directory(disk);
    // Modes are never lost in the model, and debugfs makes a copy for each of a file's names.
    const std::string look =
        R"(find . -printf '%p %y %l\n' -type f -exec md5sum {} + | sort | md5sum)";
    int compared = 0;
    const auto agrees = [&](int seed) {
        prepare("seq 30 >a; seq 9 >b; mkdir d; sync -f .");
        Argv program = random_calls(seed, 6);
        program.insert(
            program.begin(),
            {"sh", "-ec", R"("$@"; cp "$0" )" + (dir / "image").string(), volume.image()});
        const Strings allowed = states_of(look, program, ext4);
        if (last_report["exhaustive"] == false) return true;
        ++compared;
        return allowed.contains(shell(dir.path(), R"(PATH=$PATH:/usr/sbin; rm -rf disk
            e2fsck -E journal_only -y image >&2 || true
            debugfs -R 'rdump disk .' image >&2; cd disk; echo -n $()" +
                                                      look + ")")
                                    .output);
    };
    // Another test's sync() may change the image while it is being copied.
    for (int seed = 0; seed < static_cast<int>(size_from_env("LARDER_SEEDS", 8)); ++seed)
        EXPECT_TRUE(agrees(seed) || agrees(seed)) << seed;
    EXPECT_GE(compared, 4);
}

}  // namespace
}  // namespace larder::test
