// Each way of changing a file is seen, and each way of syncing covers what it should and no more.
#include "tests/support/power_cuts.h"
#include "tests/support/volume.h"

namespace larder::test {
namespace {

class Recorded : public PowerCuts {
protected:
    // What `f` can hold at the end. It starts as "old", and is open as `f`; `new` holds "new".
    Strings fates_of_file(const std::string& script) {
        prepare("printf old >f; printf new >new");
        return states_of("cat f",
                         python("f = open('f', O_RDWR); new = open('new', O_RDONLY)\n" + script));
    }

    const Strings in_doubt = {"old", "new"};
    const Strings safe = {"new"};
};

TEST_F(Recorded, EveryWayToWrite) {
    for (const char* script :
         {"write(f, b'new')", "lseek(f, 2, 0); pwrite(f, b'new', 0)",
          "writev(f, [b'n', b'', b'ew'])", "lseek(f, 2, 0); pwritev(f, [b'n', b'ew'], 0)",
          "pwritev(f, [b'n', b'ew'], -1, RWF_HIPRI)", "copy_file_range(new, f, 3)",
          "lseek(f, 2, 0); copy_file_range(new, f, 3, 0, 0)", "sendfile(f, new, 0, 3)",
          "r, w = pipe(); threading.Timer(0.05, lambda: write(w, b'new')).start(); splice(r, f, 3)",
          "write(dup(f), b'new')", "dup2(f, 9); system('printf new >&9')",
          "t = threading.Thread(target=lambda: write(f, b'new')); t.start(); t.join()",
          "write(open(f'/dev/fd/{f}', O_WRONLY), b'new')", "mmap.mmap(f, 3)[:] = b'new'",
          ("libc.mmap.restype = ctypes.c_void_p\n"
           "p = ctypes.c_void_p(libc.mmap(None, 3, mmap.PROT_READ, mmap.MAP_SHARED, f, 0))\n"
           "libc.mprotect(p, 3, mmap.PROT_READ | mmap.PROT_WRITE); ctypes.memmove(p, b'new', 3)"),
          "link('f', '../other'); write(open('../other', O_WRONLY), b'new'); unlink('../other')"}) {
        EXPECT_EQ(fates_of_file(script), in_doubt) << script;
    }
    EXPECT_EQ(fates_of_file("mmap.mmap(f, 3, mmap.MAP_PRIVATE)[:] = b'new'"), Strings{"old"});
}

TEST_F(Recorded, AppendsAndChangesOfSize) {
    for (const char* script :
         {"write(open('f', O_WRONLY | O_APPEND), b'er')",
          "pwrite(open('f', O_WRONLY | O_APPEND), b'er', 0)", "pwritev(f, [b'er'], 0, RWF_APPEND)",
          "lseek(dup(f), 3, 0); write(f, b'er')"}) {
        EXPECT_EQ(fates_of_file(script), (Strings{"old", "old__", "older"})) << script;
    }
    for (const char* script :
         {"ftruncate(f, 0)", "truncate('f', 0)", "open('f', O_WRONLY | O_TRUNC)",
          "libc.creat(b'f', 0o644)",
          "libc.syscall(437, -100, b'f', (ctypes.c_long * 3)(O_WRONLY | O_TRUNC), 24)",
          "open(f'/proc/self/fd/{f}', O_WRONLY | O_TRUNC)"}) {
        EXPECT_EQ(fates_of_file(script), (Strings{"old", "___", ""})) << script;
    }
    EXPECT_EQ(fates_of_file("posix_fallocate(f, 0, 5)"), (Strings{"old", "old__"}));
    EXPECT_EQ(fates_of_file("ftruncate(f, 1); ftruncate(f, 4); fsync(f)"), Strings{"o___"});
    EXPECT_EQ(fates_of_file("libc.fallocate(f, 3, ctypes.c_long(1), ctypes.c_long(1))"),
              (Strings{"old", "o_d"}));
}

TEST_F(Recorded, EveryWayToSync) {
    for (const char* script :
         {"write(f, b'new'); fsync(f)", "write(f, b'new'); fdatasync(f)",
          "write(f, b'new'); fsync(open('f', O_RDONLY))", "write(f, b'new'); sync()",
          "write(f, b'new'); libc.syncfs(new)", "write(open('f', O_WRONLY | O_SYNC), b'new')",
          "write(open('f', O_WRONLY | O_DSYNC), b'new')", "pwritev(f, [b'new'], 0, RWF_DSYNC)",
          "pwritev(f, [b'new'], 0, RWF_SYNC)", "m = mmap.mmap(f, 3); m[:] = b'new'; m.flush()",
          "m = mmap.mmap(f, 3); m[:] = b'new'; m.close(); fsync(f)"}) {
        EXPECT_EQ(fates_of_file(script), safe) << script;
    }
}

TEST_F(Recorded, WhatPromisesNothing) {
    for (const char* script :
         {"write(f, b'new'); libc.sync_file_range(f, ctypes.c_long(0), ctypes.c_long(0), 7)",
          ("m = mmap.mmap(f, 3); m[:] = b'new'; "
           "libc.msync(ctypes.byref(ctypes.c_char.from_buffer(m)), 3, 1)"),
          "write(f, b'new'); close(f); fsync(new); fsync(open('.', O_RDONLY))",
          "write(f, b'new'); libc.syncfs(open('/proc', O_RDONLY))",
          "m = mmap.mmap(f, 3); m.flush(); m[:] = b'new'"}) {
        EXPECT_EQ(fates_of_file(script), in_doubt) << script;
    }
}

TEST_F(Recorded, DirectWritesAreNotSynced) {
    prepare("truncate -s 4096 f");
    if (shell(disk, "dd if=/dev/zero of=f bs=4096 count=1 oflag=direct").status != 0)
        GTEST_SKIP() << "no O_DIRECT here";
    EXPECT_EQ(states_of("head -c 3 f", python("m = mmap.mmap(-1, 4096); m[:3] = b'new'\n"
                                              "write(open('f', O_WRONLY | O_DIRECT), m)")),
              (Strings{"___", "new"}));
}

TEST_F(Recorded, ClonesAndShiftsOfBlocks) {
    const Volume volume("xfs", 20 << 20);
    if (!volume.is_mounted()) GTEST_SKIP() << "cannot mount here";
    disk = volume.path() / "disk";
    std::filesystem::create_directory(disk);
    prepare("printf old >f; printf new >new");
    EXPECT_EQ(
        states_of("cat f",
                  python("libc.ioctl(open('f', O_WRONLY), 0x40049409, open('new', O_RDONLY))")),
        in_doubt);
    prepare("truncate -s 4096 f; printf new >>f");
    EXPECT_EQ(states_of("cat f", sh("fallocate --collapse-range -l 4096 f; sync f")), safe);
}

TEST_F(Recorded, SyncsOfARangeCoverOnlyThat) {
    for (const char* script :
         {"pwrite(f, b'a', 0); pwrite(open('f', O_WRONLY | O_DSYNC), b'b', 8191)",
          "m = mmap.mmap(f, 0); m[0:1] = b'a'; m[8191:] = b'b'; m.flush(4096, 1)"}) {
        prepare("truncate -s 8192 f");
        EXPECT_EQ(states_of("head -c 1 f; tail -c 1 f",
                            python(std::string("f = open('f', O_RDWR); ") + script)),
                  (Strings{"_b", "ab"}))
            << script;
    }
}

TEST_F(Recorded, EveryWayToChangeAName) {
    const std::vector<std::pair<const char*, Strings>> cases = {
        {"rename('a', 'b')", {"a:A b:B", "b:A"}},
        {"rename('a', 'a'); link('a', 'c'); rename('a', 'c')", {"a:A b:B", "a:A b:B c:A"}},
        {"libc.renameat2(-100, b'a', -100, b'b', 2)", {"a:A b:B", "a:B b:A"}},
        {"libc.renameat2(-100, b'a', -100, b'b', 1)", {"a:A b:B"}},
        {"unlink('a', dir_fd=open('.', O_RDONLY))", {"a:A b:B", "b:B"}},
        {"symlink('a', 'c')", {"a:A b:B", "a:A b:B c:A"}},
        {"chdir('..'); rename('disk/a', 'gone')", {"a:A b:B", "b:B"}},
        {"t = open('.', O_TMPFILE | O_WRONLY); write(t, b'C'); fsync(t)\n"
         "libc.linkat(-100, f'/proc/self/fd/{t}'.encode(), -100, b'c', 0x400)",
         {"a:A b:B", "a:A b:B c:C"}},
        {"write(open('c', O_CREAT | O_WRONLY | O_SYNC), b'C')", {"a:A b:B", "a:A b:B c:C"}},
        {"mkdir('d/'); rename('a', 'd/a'); fsync(open('d', O_RDONLY)); fsync(open('.', O_RDONLY))",
         {"b:B d/a:A"}},
        {"mkfifo('p'); unlink('p')", {"a:A b:B"}}};
    for (const auto& [script, states] : cases) {
        prepare("printf A >a; printf B >b");
        EXPECT_EQ(states_of("grep -RH '' | sort", python(script)), states) << script;
    }
}

TEST_F(Recorded, ARenameBetweenDirectoriesIsWholeAndSafeOnceItsDestinationIsSynced) {
    for (const char* syncs : {"", "sync a", "sync b", "sync a b", "sync b a", "sync -f a"}) {
        const Argv program = sh(std::string("mv a/f b/f;") + syncs);
        prepare("mkdir a b; touch a/f");
        EXPECT_EQ(states_of("ls */f", program, {}, false), (Strings{"a/f", "b/f"})) << syncs;
        prepare("mkdir a b; touch a/f");
        EXPECT_EQ(states_of("ls */f", program).contains("a/f"),
                  std::strpbrk(syncs, "bf") == nullptr)
            << syncs;
    }
}

TEST_F(Recorded, CreationsThatRaceWithRenames) {
    const Json report = report_on("true", python(R"(
children = [fork(), fork()]
for i in range(100):
    while True:
        try: f = open('lock', O_WRONLY | O_CREAT | O_EXCL); break
        except FileExistsError: pass
    write(f, b'x'); close(f); rename('lock', 'f')
for child in children if children[1] else []: child and waitpid(child, 0))"),
                                  {"--states", "1"});
    EXPECT_EQ(report["operations"], 4 * 100 * 3) << report;
}

TEST_F(Recorded, AFileFromOutsideIsInDoubtUnlessItWasSynced) {
    prepare("printf old >f");
    EXPECT_EQ(states_of("cat f", sh("printf new >../t; mv ../t f; sync .")),
              (Strings{"", "___", "new"}));
    EXPECT_EQ(states_of("cat f", sh("printf two >../t; sync ../t; mv ../t f; sync .")),
              Strings{"two"});
    EXPECT_EQ(
        states_of("cat f", sh("printf a >../t; sync ../t; printf b >>../t; mv ../t f; sync .")),
        (Strings{"a", "a_", "ab"}));
    const std::string fill =
        "t = open('../t', O_RDWR | O_CREAT); ftruncate(t, 1); m = mmap.mmap(t, 1); m[0] = 65\n";
    const std::string move = "rename('../t', 'f'); fsync(open('.', O_RDONLY))";
    EXPECT_EQ(states_of("cat f", python(fill + move)), (Strings{"", "_", "A"}));
    EXPECT_EQ(states_of("cat f", python(fill + "m.flush(); " + move)), Strings{"A"});
    EXPECT_EQ(
        states_of("cat d/e/f", sh("mkdir -p ../d/e; printf new >../d/e/f; mv ../d d; sync .")),
        (Strings{"", "___", "new"}));
}

TEST_F(Recorded, AFileOutsideThatTakesADeletedOnesInodeIsNotThatOne) {
    prepare("printf old >f");
    EXPECT_EQ(
        states_of("cat f", sh("rm f; for n in 1 2 3; do printf new >../$n; sync ../$n; done")),
        (Strings{"old", ""}));
}

TEST_F(Recorded, EachStateHasTheOutputOfItsTime) {
    EXPECT_EQ(states_of(R"(ls; cat "$KVCRASH_OUTPUT")",
                        sh("echo 1; mkdir a; sync .; echo 2 >/dev/stdout; echo no >&2"), {}, false),
              (Strings{"", "1", "a 1", "a 1 2"}));
}

TEST_F(Recorded, AppendsOfManyThreadsAndProcessesKeepTheirOrder) {
    const Json report = report_on("true", python(R"(
f = open('f', O_WRONLY | O_CREAT)
def append(n):
    for i in range(200): write(f, b'%d %d\n' % (n, i)); i % 50 or fsync(f)
is_parent = fork()
threads = [threading.Thread(target=append, args=[n + is_parent]) for n in range(4)]
for t in threads: t.start()
for t in threads: t.join()
if is_parent: wait())"),
                                  {"--states", "1"});
    EXPECT_EQ(report["status"], "ok") << report;
    EXPECT_EQ(report["operations"], 1 + 8 * 204);
}

TEST_F(Recorded, AWriterThatIsKilledInAWrite) {
    for (int i = 0; i < 5; ++i) {
        const Json report = report_on("true", python(R"(
f = open('f', O_WRONLY | O_CREAT | O_TRUNC)
child = fork()
while not child: pwrite(f, urandom(8) * 100000, 0)
while fstat(f).st_size == 0: pass
kill(child, 9); wait())"),
                                      {"--states", "1"});
        EXPECT_EQ(report["status"], "ok") << report;
    }
}

TEST_F(Recorded, RandomCallsAddUpToTheRealFiles) {
    for (int seed = 0; seed < static_cast<int>(size_from_env("LARDER_SEEDS", 8)); ++seed) {
        const Json report = report_on("true", random_calls(seed, 200), {"--states", "5"});
        EXPECT_EQ(report["status"], "ok") << seed << report;
        EXPECT_THAT(report["notes"], IsEmpty());
    }
}

TEST_F(Recorded, IoUringIsRefusedAndTheReportSaysSo) {
    const Outcome outcome =
        run("true", python("mkdir('d'); libc.syscall(425, 1, 0); print(ctypes.get_errno())"));
    EXPECT_THAT(outcome.output,
                AllOf(StartsWith(fmt::format("{}\n", ENOSYS)), HasSubstr("io_uring")));
}

TEST_F(Recorded, AChangeThatItMissedIsReportedAndNotPassed) {
    for (const char* change :
         {"printf x | dd of=f conv=notrunc", "echo more >>f", "rm f", "touch g", "rm f; mkdir f"}) {
        prepare("echo old >f");
        harness::Process kvcrash(command_line("true", sh("echo started; read line"), {"--json"}),
                                 {.errors = dir / "errors"});
        ASSERT_EQ(kvcrash.read_line(), "started");
        shell(disk, change);
        kvcrash.write("go on\n");
        EXPECT_THAT(Json::parse(kvcrash.read_line())["error"].get<std::string>(),
                    HasSubstr("recording is incomplete"))
            << change;
        EXPECT_EQ(kvcrash.wait(), 2);
    }
}

TEST_F(Recorded, AGoProgram) {
    prepare("echo 'a  ;  b' >script");
    // It syncs the file, and not the directory.
    EXPECT_EQ(states_of("cat script", {"shfmt", "-w", "script"}), (Strings{"a ; b", "a b"}));
}

TEST_F(Recorded, AsAnOrdinaryUser) {
    if (::geteuid() != 0) GTEST_SKIP() << "all the other tests are";
    prepare("printf old >f; mkdir locked; touch locked/file; chmod a-w locked locked/file");
    std::filesystem::copy(harness::program("kvcrash"), dir.path());
    const Outcome outcome = shell(dir.path(), R"(chown -R 65534 .; mkdir -m 700 disk/lost+found
        setpriv --reuid 65534 --regid 65534 --clear-groups ./kvcrash run --json --dir disk \
            --check 'grep -qxE "old|new" f && chmod 0 f locked .' -- sh -c 'sed -i s/old/new/ disk/f; echo >disk/g; chmod 200 disk/g')");
    EXPECT_EQ(kinds_in(report_in(outcome)), Strings{"missing_file_sync"}) << outcome.errors;
}

}  // namespace
}  // namespace larder::test
