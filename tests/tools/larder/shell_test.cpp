#include <fcntl.h>
#include <termios.h>
#include <unistd.h>

#include <csignal>

#include "tests/support/stores.h"
#include "tools/harness/workload.h"

namespace larder::test {
namespace {

using namespace std::string_literals;
using harness::Outcome;
using harness::Process;
using harness::program;

class Shell : public testing::Test {
protected:
    Outcome larder(const Argv& flags, const Argv& command, const std::string& input = "") {
        Argv argv = {program("larder")};
        argv.insert(argv.end(), flags.begin(), flags.end());
        argv.push_back(path);
        argv.insert(argv.end(), command.begin(), command.end());
        return harness::run(argv, input);
    }

    Outcome piped(const std::string& input, const Argv& flags = {}) {
        return larder(flags, {}, input);
    }

    TempDir dir;
    Path path = dir / "store";
};

TEST_F(Shell, EverythingAfterTheCommandsNameIsAnArgument) {
    EXPECT_EQ(larder({}, {"RPUSH", "l", "--json", "--", "-h", "", "[a,b]"}).output, "5\n");
    EXPECT_EQ(larder({"--sync", "no"}, {"LRANGE", "l", "0", "-1"}).output,
              "--json\n--\n-h\n\n[a,b]\n");
}

TEST_F(Shell, ExitStatusTellsFailureFromBadUsage) {
    EXPECT_EQ(larder({}, {"NOPE"}).status, 1);
    EXPECT_EQ(larder({"--read-only"}, {"GET", "a"}).status, 1);
    EXPECT_EQ(larder({"--sync", "sometimes"}, {"GET", "a"}).status, 2);
    EXPECT_EQ(larder({"--frobnicate"}, {"GET", "a"}).status, 2);
    EXPECT_EQ(harness::run({program("larder")}).status, 2);
    EXPECT_FALSE(std::filesystem::exists(path));
    EXPECT_THAT(harness::run({program("larder"), "--help"}).output, HasSubstr("Examples"));
    EXPECT_EQ(harness::run({program("larder"), "--version"}).output, "larder " LARDER_VERSION "\n");

    EXPECT_EQ(larder({}, {"SADD", "s", "a"}).status, 0);
    const Outcome wrong = larder({}, {"GET", "s"});
    EXPECT_EQ(wrong.status, 1);
    EXPECT_EQ(wrong.errors,
              "larder: WRONGTYPE Operation against a key holding the wrong kind of value\n");
    EXPECT_THAT(larder({"--read-only"}, {"DEL", "s"}).errors, HasSubstr("READONLY"));
}

TEST_F(Shell, PipedRepliesAreThoseOfRedisCli) {
    const std::string input =
        "SET a \"x\\x00y\"\nGET a\nGET none\nSMEMBERS none\nZADD z 1.1 m inf n\nZRANGE z 0 -1 "
        "WITHSCORES\n"
        "SADD s 1\nSSCAN s 0\nMULTI\nINCR n\nSMISMEMBER s 1 2\nEXEC\n";
    const harness::RedisServer redis(dir / "redis");
    EXPECT_EQ(piped(input).output, harness::run({"redis-cli", "-s", redis.socket()}, input).output);
}

TEST_F(Shell, JsonIsOneValueAReply) {
    const Outcome outcome = piped(
        "SET a \"\\xff\"\nGET a\nGET none\nSMEMBERS none\nZADD z 1.1 \"é\\x1b\" inf n\nZRANGE z 0 "
        "-1 WITHSCORES\nSSCAN no 0\nINCR a\n",
        {"--json"});
    EXPECT_EQ(outcome.output, R"("OK"
{"base64":"/w=="}
null
[]
2
["é\u001b",1.1,"n","inf"]
["0",[]]
{"error":"ERR value is not an integer or out of range"}
)");
}

TEST_F(Shell, AnErrorNamesItsLineAndTheRestStillRun) {
    const Outcome outcome = piped(
        "SET a 1\r\n\r\n# note\r\nSET b \"open\r\n*2\r\n$3\r\nGET\r\n$1\r\na\r\n\x1b[2Jbad\r\nSET "
        "caf\xe9 1\r\nSET c 3",
        {"--quiet"});
    EXPECT_EQ(outcome.status, 1);
    EXPECT_EQ(outcome.output, "");
    EXPECT_THAT(outcome.errors, AllOf(HasSubstr("line 4: a quote is not closed"),
                                      HasSubstr("line 10: ERR unknown command '\\x1b[2Jbad'"),
                                      HasSubstr("line 11: the text is not UTF-8")));
    EXPECT_THAT(data_of(path), ElementsAre(testing::Key("0/a"), testing::Key("0/c")));
}

TEST_F(Shell, TextIsReadHoweverItWasSaved) {
    const std::string text =
        "sadd s é 😀\n\n  # a comment\nSCARD s\nSISMEMBER s \"\\xc3\\xa9\"\nDEL s\n";
    Argv variants = {text, "\xEF\xBB\xBF" + text};
    for (const char* encoding : {"UTF-16", "UTF-16LE", "UTF-16BE", "UTF-32", "UTF-32BE"}) {
        variants.push_back(harness::run({"iconv", "-f", "UTF-8", "-t", encoding}, text).output);
    }
    variants.push_back("\xFE\xFF" + variants[4]);
    variants.push_back("\xEF\xBB\xBF" + variants[1]);
    for (const char* line_end : {"\r\n", "\r"}) {
        std::string& variant = variants.emplace_back();
        for (const char c : text) variant += c == '\n' ? line_end : std::string(1, c);
    }
    for (const std::string& variant : variants) {
        const Outcome outcome = piped(variant);
        EXPECT_EQ(outcome.errors + outcome.output, "2\n2\n1\n1\n")
            << testing::PrintToString(variant);
    }
    EXPECT_THAT(piped(variants[2].substr(0, 11)).errors,
                HasSubstr("line 1: the text is not valid UTF-16LE"));
}

TEST_F(Shell, InputThatIsCutOffRunsNoHalfCommandOrTransaction) {
    const std::string resp = harness::as_resp({"SET", "b", "hello"});
    EXPECT_THAT(piped("SET a 1\n" + resp.substr(0, resp.size() - 4)).errors,
                HasSubstr("line 2: the input ends inside"));
    const Outcome unfinished = piped("PING\nMULTI\nSET c 1\n");
    EXPECT_EQ(unfinished.status, 1);
    EXPECT_THAT(unfinished.errors, HasSubstr("line 2: MULTI has no EXEC"));
    EXPECT_THAT(piped("MULTI\nSET d 1\nSET e 'open\nEXEC\n").errors, HasSubstr("EXECABORT"));
    EXPECT_THAT(piped("REDIS0010\xfa\nSET f 1\n").errors, HasSubstr("Redis snapshot"));
    EXPECT_THAT(data_of(path), ElementsAre(testing::Key("0/a")));
}

TEST_F(Shell, AClosedPipeOrASignalEndsItCleanly) {
    for (const int signal_number : {SIGPIPE, SIGINT, SIGTERM}) {
        Process shell({program("larder"), path}, {.errors = dir / "errors"});
        shell.write("SET a 1\n");
        ASSERT_EQ(shell.read_line(), "OK");
        if (signal_number == SIGPIPE) {
            shell.close_output();
            shell.write("GET a\n");
        } else {
            shell.signal(signal_number);
        }
        EXPECT_EQ(shell.wait(), 128 + signal_number);
        EXPECT_EQ(
            read_file(dir / "errors"),
            signal_number == SIGINT ? "larder: stopped, with all before line 2 stored\n" : "");
        EXPECT_TRUE(verdict_on(path).was_closed_cleanly);
    }
}

TEST_F(Shell, CtrlCSaysWhereToGoOn) {
    Process shell({program("larder"), path}, {.errors = dir / "errors"});
    shell.write("INCR n\nINCR n\nMULTI\nINCR n\n");
    for (const char* reply : {"1", "2", "OK", "QUEUED"}) ASSERT_EQ(shell.read_line(), reply);
    shell.signal(SIGINT);
    EXPECT_EQ(shell.wait(), 128 + SIGINT);
    EXPECT_THAT(read_file(dir / "errors"), HasSubstr("all before line 3 stored"));
    EXPECT_EQ(data_of(path).at("0/n"), "string expiry=-1 \"2\"");
}

TEST_F(Shell, StopsAtAWriteThatDoesNotFitAndSaysWhere) {
    const std::string input =
        "SET a 1\nSAVE\nSET b " + std::string(300'000, 'x') + "\nSAVE\nSET c 1\n";
    const Outcome outcome =
        harness::run({"prlimit", "--fsize=200000", program("larder"), path}, input);
    EXPECT_EQ(outcome.status, 1);
    EXPECT_EQ(outcome.output, "OK\nOK\n");
    EXPECT_THAT(outcome.errors, AllOf(HasSubstr("line 3: cannot extend"), HasSubstr("stopped")));
    EXPECT_THAT(data_of(path), ElementsAre(testing::Key("0/a")));
}

TEST_F(Shell, OnATerminalItPromptsCompletesDecoratesAndEscapes) {
    const int terminal = ::posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
    ASSERT_TRUE(terminal >= 0 && ::grantpt(terminal) == 0 && ::unlockpt(terminal) == 0);
    const Path device = ::ptsname(terminal);
    // libedit never frees the name of a function added to it.
    Process shell({"env", "ASAN_OPTIONS=detect_leaks=0", "TERM=dumb", "HOME=" + dir.path().string(),
                   program("larder"), path},
                  {device, device, device});
    const auto type = [&](const std::string& keys, const std::string& next_prompt) {
        // The prompt shows a moment before the editor takes the keyboard over.
        for (termios mode{}; ::tcgetattr(terminal, &mode) == 0 && (mode.c_lflag & ICANON) != 0 &&
                             !shell.has_ended();) {
        }
        EXPECT_EQ(::write(terminal, keys.data(), keys.size()), std::ssize(keys));
        std::string screen;
        for (char c = 0; !screen.ends_with(next_prompt) && ::read(terminal, &c, 1) == 1;) {
            if (c != '\r') screen += c;
        }
        return screen;
    };
    type("", "larder> ");
    EXPECT_THAT(type("sad\ts \"\\x1b[2J\"\n", "\nlarder> "), HasSubstr("\n(integer) 1\n"));
    EXPECT_THAT(type("SSCAN s 0\n", "\nlarder> "), HasSubstr("\n1) \"0\"\n2) 1) \"\\x1b[2J\"\n"));
    EXPECT_THAT(type("\x10\n", "\nlarder> "), HasSubstr("1) \"0\""))
        << "Ctrl-P recalls the last line";
    EXPECT_THAT(type("help spo\n", "\nlarder> "), HasSubstr("SPOP key [count]"));
    type("SELECT 2\n", "larder[2]> ");
    type("quit\n", "\n");
    EXPECT_EQ(shell.wait(), 0);
    EXPECT_THAT(read_file(dir / ".larder_history"), HasSubstr("SSCAN"));
    ::close(terminal);
}

}  // namespace
}  // namespace larder::test
