#include <fmt/core.h>

#include <set>

#include "tests/support/kvcheck.h"

namespace larder::test {
namespace {

class Damage : public testing::Test {
protected:
    std::string output_of(const std::string& script) const {
        const Outcome outcome = shell(dir.path(), script);
        return outcome.errors + outcome.output;
    }

    TempDir dir;
};

TEST_F(Damage, CopiesAnyTreeAndChangesOneFileOfIt) {
    output_of(
        "mkdir -p tree/a/b tree/none; cd tree; seq 500 >a/b/deep; seq 9 >top; touch empty;"
        "chmod 755 top; ln -s a/b/deep link; mkfifo pipe; { head -c 5000 /dev/zero; echo x; } "
        ">MANIFEST");
    std::set<std::string> victims;
    for (int seed = 0; seed < 30; ++seed) {
        const std::string said = output_of("rm -rf copy; kvcrash damage tree --into copy --seed " +
                                           std::to_string(seed));
        const std::string name = said.substr(5, said.find(':') - 5);
        EXPECT_EQ(output_of("diff -rq --no-dereference -x pipe tree copy"),
                  fmt::format("Files tree/{0} and copy/{0} differ\n", name))
            << said;
        victims.insert(name);
    }
    EXPECT_THAT(victims, ElementsAre("MANIFEST", "a/b/deep", "top"));
    EXPECT_EQ(output_of("stat -c %a copy/top"), "755\n");
}

TEST_F(Damage, TakesAFileByItsPathInTheTree) {
    output_of("mkdir -p tree/a; echo text >tree/a/f; ln -s a/f tree/link");
    EXPECT_THAT(
        output_of(
            "kvcrash damage tree --into copy --file ./a/f --how cut --offset 2; cat copy/a/f"),
        testing::EndsWith("\nte"));
    EXPECT_THAT(output_of("kvcrash damage tree --into other --file link"),
                HasSubstr("has no link to damage"));
}

TEST_F(Damage, DamagesAFileOfZerosOrSaysWhyNot) {
    output_of("head -c 100 /dev/zero >zeros; touch empty");
    for (int seed = 0; seed < 6; ++seed)
        EXPECT_EQ(output_of(fmt::format("kvcrash damage zeros --into {0} --seed {0} >/dev/null; "
                                        "cmp -s zeros {0} || echo differ",
                                        seed)),
                  "differ\n");
    EXPECT_THAT(output_of("kvcrash damage zeros --into copy --how zero"), HasSubstr("only zeros"));
    EXPECT_THAT(output_of("kvcrash damage empty --into copy"), HasSubstr("no data to damage"));
}

}  // namespace
}  // namespace larder::test
