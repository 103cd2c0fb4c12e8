// Times, sizes and addresses, as people type them.
#include "tests/support/kvcheck.h"
#include "tools/common/program.h"
#include "tools/common/times.h"
#include "tools/common/typed_text.h"
#include "tools/kvcheck/copy/address.h"

namespace larder::test {
namespace {

using tools::UsageError;

// Each test has a process of its own, so the zone can be changed.
class Times : public testing::Test {
protected:
    void SetUp() override { ::setenv("TZ", "Europe/Berlin", 1); }
    void TearDown() override { ::unsetenv("TZ"); }

    // It is 2026-12-20T01:30:00.250Z.
    static tools::TypedTime parse(const std::string& text) {
        return tools::parse_time(text, 1797730200250);
    }
    static std::string moment(const std::string& text) {
        return tools::format_time(parse(text).unix_ms);
    }
};

TEST_F(Times, WithAnOffsetOrAsANumberNeedNoEcho) {
    for (const char* text : {"1797730200250", "2026-12-20T01:30:00.25Z",
                             "2026-12-20t02:30:00,2509+01:00", "2026-12-19 20:00:00.250-0530",
                             " 2026-12-20 01:30:00.250 UTC\r\n", "2026-12-20 02:30:00.25 +01"}) {
        EXPECT_EQ(parse(text).unix_ms, 1797730200250) << text;
        EXPECT_TRUE(parse(text).is_plain) << text;
    }
    EXPECT_EQ(parse("@1797730200").unix_ms, 1797730200000);
    EXPECT_FALSE(parse("3600").is_plain);
    EXPECT_EQ(moment("Sun Dec 20 01:30:00 UTC 2026"), "2026-12-20T01:30:00.000Z");
    EXPECT_EQ(moment("Sun, 20 Dec 2026 02:30:00 +0100"), "2026-12-20T01:30:00.000Z");
}

TEST_F(Times, AreOtherwiseLocalOrCountFromNow) {
    for (const auto& [text, expected] : std::vector<std::pair<std::string, std::string>>{
             {"2026-12-20 09:30", "2026-12-20T08:30:00.000Z"},
             {"2026-07-20T09:30:15", "2026-07-20T07:30:15.000Z"},
             {"2026/12/20  9:30\u202FPM", "2026-12-20T20:30:00.000Z"},
             {"2026-12-20 12:05 am", "2026-12-19T23:05:00.000Z"},
             {"2026-12-20", "2026-12-19T23:00:00.000Z"},
             {"20 Dec 2026 09:30:00.123", "2026-12-20T08:30:00.123Z"},
             {"December 20, 2026 09:30", "2026-12-20T08:30:00.000Z"},
             {"Sun Dec  6 09:30:00 PM CET 2026", "2026-12-06T20:30:00.000Z"},
             {"Dec 20 2026 9am", "2026-12-20T08:00:00.000Z"},
             {"yesterday 12 am", "2026-12-18T23:00:00.000Z"},
             {"11pm", "2026-12-20T22:00:00.000Z"},
             {"1797730200", "2026-12-20T01:30:00.000Z"},
             {"09:30", "2026-12-20T08:30:00.000Z"},
             {"23:00 -05:00", "2026-12-20T04:00:00.000Z"},
             {"Yesterday 23:15", "2026-12-19T22:15:00.000Z"},
             {"tomorrow", "2026-12-20T23:00:00.000Z"},
             {"NOW", "2026-12-20T01:30:00.250Z"},
             {"10 minutes ago", "2026-12-20T01:20:00.250Z"},
             {"an hour ago", "2026-12-20T00:30:00.250Z"},
             {"1h30m ago", "2026-12-20T00:00:00.250Z"},
             {"-2d", "2026-12-18T01:30:00.250Z"},
             {"in 1.5 Hours", "2026-12-20T03:00:00.250Z"}}) {
        EXPECT_EQ(moment(text), expected) << text;
        EXPECT_FALSE(parse(text).is_plain) << text;
    }
}

TEST_F(Times, AreNeverGuessed) {
    for (const auto& [text, reason] : std::vector<std::pair<std::string, std::string>>{
             {"01/02/2026", "day or the month"},
             {"20.12.26 09:30", "day or the month"},
             {"2026-10-25 02:30", "clocks go back"},
             {"2026-03-29 02:30", "clocks go forward"},
             {"2026-02-30T00:00Z", "not a real date"},
             {"20 Dec 26", "four digits"},
             {"2026-12-20 09:30 EST", "not understood"},
             {"2026-12-20T01:30Zx", "not understood"},
             {"2026-12-20 25:00", "not understood"},
             {"Friday 09:30", "not understood"},
             {"10 minutes", "not understood"},
             {"1 month ago", "not understood"},
             {"", "not understood"}}) {
        EXPECT_THAT(thrown_by<UsageError>([typed = text] { parse(typed); }).what(),
                    HasSubstr(reason))
            << text;
    }
}

TEST(Sizes, HaveTheUnitsOfRedis) {
    for (const auto& [text, bytes] :
         std::vector<std::pair<std::string, uint64_t>>{{"0", 0},
                                                       {"4096", 4096},
                                                       {"12 bytes", 12},
                                                       {"10MB", 10 << 20},
                                                       {" 10 mib\r", 10 << 20},
                                                       {"10m", 10'000'000},
                                                       {"1.5K", 1500},
                                                       {"0.5GB", 1 << 29},
                                                       {"2TB", 2ULL << 40},
                                                       {"18446744073709551615", ~0ULL}}) {
        EXPECT_EQ(tools::parse_size(text), bytes) << text;
    }
    for (const char* text :
         {"", "MB", "-1", "1,000", "1,5MB", "1.000", "1.2.3k", "1e3", "10 Mbit", "99999999999TB"})
        EXPECT_THROW(tools::parse_size(text), UsageError) << text;
}

TEST(ServerUrls, NameAHostAndPortOrASocket) {
    for (const auto& [text, address] :
         std::vector<std::pair<std::string, std::string>>{{"redis://db", "db:6379"},
                                                          {" Valkey://db:7000/0\r", "db:7000"},
                                                          {"db:1", "db:1"},
                                                          {"redis://[::1]", "[::1]:6379"},
                                                          {"redis://[::1]:2/", "[::1]:2"},
                                                          {"unix:///run/r.sock", "/run/r.sock"},
                                                          {"/run/r.sock", "/run/r.sock"}}) {
        EXPECT_EQ(tools::ServerUrl::parse(text).address.text(), address);
    }
    const auto url = tools::ServerUrl::parse("redis://ada:p%40s/s@w%@db");
    EXPECT_EQ(url.user + " " + url.password.value(), "ada p@s/s@w%");
    for (const char* text :
         {"", "dump.rdb", "http://:secret@db", "rediss://:secret@db", "redis://",
          "redis://:secret@db:0", "redis://:secret@db/3", "redis://::1", "unix://"}) {
        EXPECT_THAT(thrown_by<UsageError>([&] { tools::ServerUrl::parse(text); }).what(),
                    Not(HasSubstr("secret")))
            << text;
    }
    EXPECT_EQ(tools::Redirection::parse("ASK 7 :7001", "db").value().to.text(), "db:7001");
    EXPECT_EQ(tools::Redirection::parse("MOVED 7 ::1:7001", "db").value().to.text(), "[::1]:7001");
    EXPECT_FALSE(tools::Redirection::parse("ERR 7 db:7001", "db"));
}

TEST(OptionValues, ComeInAnyCaseAndAreEchoed) {
    const TempDir dir;
    const Outcome outcome = shell(dir.path(), R"(
        larder --sync EverySec data SET k v
        kvcheck dump data --format JSON --type ' String' --max-bytes '1 KB'
        kvcheck --format Json data
        TZ=Asia/Tokyo kvcheck stats data --format json --model 'Valkey 9.1' --until-time '2100-01-01 09:30'
        kvcheck export data --to dump.rdb --for 'REDIS 8.8' --on-conflict LAST)");
    EXPECT_EQ(outcome.status, 0);
    EXPECT_EQ(outcome.errors,
              "kvcheck: --max-bytes '1 KB' is 1,024 bytes\n"
              "kvcheck: --until-time '2100-01-01 09:30' is 2100-01-01T00:30:00.000Z\n");
    EXPECT_THAT(outcome.output,
                AllOf(HasSubstr(R"("value":"v")"), HasSubstr(R"("status":"ok")"),
                      HasSubstr(R"("memory_model":"Valkey 9.1")"), HasSubstr("version 14")));
}

}  // namespace
}  // namespace larder::test
