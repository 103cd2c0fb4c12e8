// What a script can reach, and what becomes of one that goes too far.
#include <fmt/format.h>

#include "larder/testing.h"
#include "tests/support/kvcheck.h"

namespace larder::test {
namespace {

class Sandbox : public testing::Test {
protected:
    std::string eval(const std::string& script) { return show(ask(db, Argv{"EVAL", script, "0"})); }

    // As a script and as a function, it must be stopped, and leave no trace.
    void expect_stopped(const std::string& script, const std::string& reason) {
        SCOPED_TRACE(script);
        const std::string body =
            "redis.call('SET', 'new', 1) redis.call('DEL', 'old') redis.call('PUBLISH', 'news', "
            "1); " +
            script;
        db.command({"FUNCTION", "LOAD", "REPLACE",
                    "#!lua name=l\nredis.register_function('f', function() " + body + " end)"});
        db.set("old", "1");
        Subscription news = db.subscribe("news");
        const uint64_t seq = db.statistics().sequence;
        for (const Argv& words : {Argv{"EVAL", body, "0"}, {"FCALL", "f", "0"}}) {
            if (reason.ends_with("time")) db.command({"CONFIG", "SET", "script-time-limit", "30"});
            const Error error = thrown_by([&] { db.command(words); });
            db.command({"CONFIG", "SET", "script-time-limit", "60000"});
            EXPECT_EQ(error.code(), ErrorCode::limit);
            EXPECT_THAT(error.what(), HasSubstr(reason));
            EXPECT_EQ(eval("return redis.call('KEYS', '*')"), R"(["old"])");
        }
        EXPECT_EQ(db.statistics().sequence, seq);
        EXPECT_FALSE(news.receive({}));
    }

    TempDir dir;
    Database db = Database::open(dir / "store", {.sync = SyncMode::no});
};

TEST_F(Sandbox, HoldsTheseNamesAndNoOthers) {
    const auto names_in = [&](const std::string& table) {
        return eval("local r = {} for k in pairs(" + table +
                    ") do r[#r + 1] = k end table.sort(r) return table.concat(r, ' ')");
    };
    EXPECT_EQ(
        names_in("_G"),
        "\"ARGV KEYS _G _VERSION assert bit cjson cmsgpack collectgarbage coroutine error gcinfo "
        "getmetatable ipairs load loadstring math next os pairs pcall rawequal rawget rawset redis "
        "select server setmetatable string struct table tonumber tostring type unpack xpcall\"");
    EXPECT_EQ(names_in("os"), "\"clock\"");
    EXPECT_EQ(names_in("string"),
              "\"byte char find format gfind gmatch gsub len lower match rep reverse sub upper\"");
}

TEST_F(Sandbox, HasNoFilesProcessesOrModules) {
    for (const std::string name : {"io", "dofile", "loadfile", "print", "require", "module",
                                   "package", "debug", "getfenv", "setfenv", "newproxy"}) {
        const std::string refusal = "nonexistent global variable '" + name + "'";
        EXPECT_THAT(eval("return " + name), HasSubstr(refusal));
        EXPECT_THAT(eval("return loadstring('return " + name + "')()"), HasSubstr(refusal));
        EXPECT_THAT(eval("return coroutine.wrap(function() return loadstring('return " + name +
                         "')() end)()"),
                    HasSubstr(refusal));
        EXPECT_EQ(eval("return rawget(_G, '" + name + "')"), "nil");
    }
    EXPECT_EQ(eval("return os.execute or os.exit or os.remove or os.getenv"), "nil");
}

TEST_F(Sandbox, NeitherMakesNorLoadsBytecode) {
    EXPECT_EQ(eval("return string.dump or ('').dump"), "nil");
    EXPECT_THAT(eval("\033LuaQ"), HasSubstr("binary chunk"));
    EXPECT_THAT(eval(R"(return select(2, loadstring('\27LuaQ')))"), HasSubstr("binary chunk"));
    const std::string reader =
        "local parts = {%s} return (function(f, e) return e or f() end)(load(function() return "
        "table.remove(parts, 1) end))";
    EXPECT_THAT(eval(std::string(reader).replace(reader.find("%s"), 2, R"('\27', 'LuaQ')")),
                HasSubstr("binary chunk"));
    EXPECT_EQ(eval(std::string(reader).replace(reader.find("%s"), 2, "'return ', 4, '2'")), "42");
}

TEST_F(Sandbox, NothingThatAScriptCanReachCanBeChanged) {
    // It walks all that it can get hold of, and tries each way to write to each table.
    EXPECT_EQ(eval(R"(
        local seen, count = {[KEYS] = true, [ARGV] = true}, 0
        local function visit(t)
          if type(t) ~= 'table' or seen[t] then return end
          seen[t], count = true, count + 1
          assert(not pcall(function() t.left = 1 end))
          assert(not pcall(rawset, t, 'left', 1))
          assert(not pcall(table.insert, t, 1))
          assert(not pcall(setmetatable, t, {}))
          for _, each in ipairs({pairs(t)}) do visit(each) end
          for key, each in next, t do
            assert(not pcall(function() t[key] = nil end))
            visit(each) visit(rawget(t, key)) visit(getmetatable(each))
          end
          visit(getmetatable(t))
        end
        visit(_G)
        return count)"),
              "12");
}

TEST_F(Sandbox, NoSettingOutlastsItsScript) {
    const std::string probe =
        R"(return {KEYS[1] or 0, ARGV.left or 0, redis.call('GET', 'none') == false, redis.call('EXISTS', 'here'),
        cjson.encode(1 / 3), {cjson.encode_sparse_array()}, cjson.encode_max_depth(), cjson.decode_max_depth(),
        cjson.encode_invalid_numbers(), cjson.decode_invalid_numbers(), cjson.encode_keep_buffer(),
        collectgarbage('setpause', 200), collectgarbage('setstepmul', 200)})";
    db.set("here", "1");
    const std::string fresh = eval(probe);
    ASSERT_THAT(fresh, StartsWith("[0, 0, 1, 1, "));
    for (const char* ending : {"", "error('x')"}) {
        eval(std::string(R"(KEYS[1] = 'left' ARGV.left = 1 redis.setresp(3) redis.call('SELECT', 1)
            cjson.encode_number_precision(2) cjson.encode_sparse_array(true, 1, 1) cjson.encode_max_depth(1)
            cjson.decode_max_depth(1) cjson.encode_invalid_numbers(true) cjson.decode_invalid_numbers(false)
            cjson.encode_keep_buffer(false) collectgarbage('setpause', 1) collectgarbage('setstepmul', 1) )") +
             ending);
        EXPECT_EQ(eval(probe), fresh);
    }
    const auto draw_after_seeding = [&] {
        eval("math.randomseed(1)");
        return eval("return {math.random(1e9), math.random(1e9)}");
    };
    EXPECT_NE(draw_after_seeding(), draw_after_seeding());
}

TEST_F(Sandbox, NestingAndPatternsAreBounded) {
    for (const auto& [script, refusal] : std::vector<std::pair<std::string, std::string>>{
             {"local function f() return 1 + f() end f()", "stack overflow"},
             {"local function f() ('x'):gsub('.', f) end f()", "stack overflow"},
             {"local function f() coroutine.wrap(f)() end f()", "stack overflow"},
             {"local function f() table.sort({1, 2}, f) end f()", "stack overflow"},
             {"return " + std::string(100'000, '('), "too many syntax levels"},
             {"local t = {} t[1] = t return t", "reached lua stack limit"},
             {"local t = {} t[1] = t cjson.encode_max_depth(1e9) return cjson.encode(t)",
              "excessive nesting"},
             {"cjson.decode_max_depth(1e9) return cjson.decode(('['):rep(1e6))", "too many nested"},
             {R"(return cmsgpack.unpack(('\145'):rep(1e6)))", "Too deeply nested"},
             {R"(return cmsgpack.unpack('\221\255\255\255\255'))", "Missing bytes"},
             {"return ('a'):rep(1e6):find(('a?'):rep(1e6))", "pattern too complex"},
             {"table.insert({}, -2^31 + 1, 1)", "out of bounds"},
             {"local s = '' for i = 0, 27 do s = s .. '[' .. 5 * 2^i .. ']=1,' end "
              "table.remove(loadstring('return {1,2,3,4,' .. s .. '}')(), 1)",
              "out of bounds"},
             {"return unpack({}, -2, 2^31 - 1)", "too many results"},
             {"return struct.unpack('ic0', struct.pack('i', -5))", "too short"},
             {"return bit.tohex(255, -2^31) .. bit.tohex(255, 2^31)", "000000FF000000FF"}}) {
        EXPECT_THAT(eval(script), HasSubstr(refusal)) << script.substr(0, 100);
    }
}

TEST_F(Sandbox, AScriptThatPassesItsTimeIsUndoneWhateverItTries) {
    for (const char* script :
         {"while true do end", "while true do pcall(function() while true do end end) end",
          "xpcall(function() while true do end end, function() while true do end end)",
          "xpcall(error, function() while true do end end)",
          "while true do coroutine.resume(coroutine.create(function() while true do end end)) end",
          "pcall(function() while true do end end) return 'caught'",
          "while true do redis.pcall('INCR', 'new') end",
          R"(local s = ('\0'):rep(4e6) local a, b = s .. 'a', s .. 'b' while a < b do end)",
          "('a'):rep(60):find(('a*'):rep(30) .. 'b')", "('('):rep(1e6):gsub('%b()', '')",
          "local t, s = {}, ('x'):rep(1e6) for i = 1, 5e4 do t[i] = s end table.sort(t)",

          "loadstring('return ' .. ('a or '):rep(6e4) .. ' a') while true do end"}) {
        expect_stopped(script, "ran out of time");
    }
    const Error error = thrown_by([&] {
        db.command({"FUNCTION", "LOAD", "#!lua name=m\nwhile true do end"});
    });
    EXPECT_THAT(error.what(), HasSubstr("FUNCTION LOAD timeout"));
}

TEST_F(Sandbox, AScriptThatPassesItsMemoryIsUndoneWhateverItTries) {
    db.command({"CONFIG", "SET", "script-memory-limit", "1mb"});
    const std::string doubled = "local t = {} for i = 1, 15 do t = {t, t, t, t, t, t, t, t} end ";
    for (const std::string& script :
         Argv{"local s = 'x' while true do s = s .. s end",
              "local t = {} while true do pcall(function() t[#t + 1] = {} end) end",
              "pcall(string.rep, 'x', 2^31 - 1) return 'caught'",
              "for i = 1, 1e9 do redis.call('SET', i, i) end",
              "while true do redis.call('PUBLISH', 'news', 'again') end",
              "redis.call('SETRANGE', 'new', 2e6, 'x')",
              R"(local s, t = ('x'):rep(4e5), {}
                 for i = 1, 7000 do t[i] = s end
                 redis.call('RPUSH', 'l', unpack(t)))",
              doubled + "cjson.encode(t)", doubled + "cmsgpack.pack(t)",
              "cjson.encode_sparse_array(false, 0, 0) cjson.encode({[2^31 - 1] = 1})",
              R"(local text = '[' .. ('[],'):rep(5e4) .. '1]'
                 xpcall(function() cjson.decode(text) end, function() while true do end end))",
              "local t = {} for i = 1, 1e4 do t[i] = cjson.new() end"}) {
        expect_stopped(script, "ran out of memory");
    }
    expect_stopped(doubled + "return t", "reply");
    // Garbage does not count.
    EXPECT_EQ(eval("local kept = ('x'):rep(3e5) collectgarbage('stop') for i = 1, 2e5 do local t = "
                   "{i} end return #kept"),
              "300000");
}

TEST_F(Sandbox, ACommandMayHaveAsManyWordsAsInRedisAndAWeakTableRepliesWhole) {
    EXPECT_EQ(
        eval("local t = {} for i = 1, 7997 do t[i] = i end return #redis.call('MGET', unpack(t))"),
        "7997");
    const Reply reply = db.command({"EVAL", R"(
        collectgarbage('setpause', 0) collectgarbage()
        local weak, kept = setmetatable({}, {__mode = 'v'}), {}
        for i = 1, 100 do kept[i] = {} weak[i] = kept[i] end
        return {{map = weak}, 'end'})",
                                    "0"});
    EXPECT_EQ(reply.elements.at(1).string, "end");
}

TEST_F(Sandbox, ALibraryThatHasMetALimitLoadsOnceThatIsRaised) {
    db.command({"FUNCTION", "LOAD",
                "#!lua name=l\nlocal s = ('x'):rep(3e6) redis.register_function('f', function() "
                "return #s end)"});
    db.close();
    db = Database::open(dir / "store");
    db.command({"CONFIG", "SET", "script-memory-limit", "1mb"});
    EXPECT_THAT(ask(db, "FCALL f 0"), HasSubstr("script-memory-limit"));
    db.command({"CONFIG", "SET", "script-memory-limit", "16mb"});
    EXPECT_EQ(ask(db, "FCALL f 0"), "3000000");
}

TEST_F(Sandbox, AStopTakesBackOnlyThatScriptsPartOfATransaction) {
    db.command({"CONFIG", "SET", "script-memory-limit", "1mb"});
    db.transaction([&](Transaction& tx) {
        tx.set("before", "1");
        EXPECT_THROW(tx.command({"EVAL", "redis.call('FLUSHALL') string.rep('x', 1e9)", "0"}),
                     Error);
        const Error own = thrown_by([&] {
            tx.command({"EVAL", "redis.call('SET', 'kept', 1) error('x')", "0"});
        });
        EXPECT_EQ(own.code(), ErrorCode::script);
    });
    EXPECT_EQ(names_of(dump_of(dir / "store")), (Argv{"0/before", "0/kept"}));
}

TEST_F(Sandbox, AnotherThreadCanKillAScript) {
    auto running = std::async(std::launch::async,
                              [&] { return eval("redis.call('SET', 'a', 1) while true do end"); });
    wait_until([&] { return ask(db, "SCRIPT KILL") == "+OK"; });
    EXPECT_THAT(running.get(), HasSubstr("killed by user"));
    EXPECT_EQ(eval("return redis.call('DBSIZE')"), "0");
}

TEST_F(Sandbox, AScriptIsLoggedAsItsEffectsInOneRecord) {
    eval(
        "redis.call('SADD', 's', 'only') redis.call('SELECT', 2) redis.call('SET', 'n', 1) "
        "redis.call('SELECT', 0) return redis.call('SPOP', 's')");
    eval("return redis.call('GET', 'none')");
    const std::vector<Json> records = json_lines(kvcheck({"log", "--json", dir / "store"}).output);
    ASSERT_EQ(records.size(), 1U);
    EXPECT_EQ(
        records[0]["commands"],
        Json::parse(
            R"([["SADD","s","only"],["SELECT","2"],["SET","n","1"],["SELECT","0"],["SREM","s","only"]])"));
}

TEST_F(Sandbox, TheCacheKeepsWhatWasLoadedAndTheLatestOfTheRest) {
    const std::string loaded = db.command({"SCRIPT", "LOAD", "return 'loaded'"}).string;
    for (int i = 0; i < 600; ++i) eval(fmt::format("return {}", i));
    EXPECT_THAT(db.command({"INFO"}).string, HasSubstr("number_of_cached_scripts:501\r\n"));
    db.command({"CONFIG", "SET", "script-memory-limit", "1mb"});
    eval("string.rep('x', 1e9)");
    EXPECT_EQ(db.command({"EVALSHA", loaded, "0"}).string, "loaded");
}

TEST(Scripts, LeaveAllOrNothingAfterAPowerCutAtAnyCall) {
    const Argv transfer = {"EVAL",
                           "redis.call('DECR', 'from') redis.call('RPUSH', 'audit', 1) return "
                           "redis.call('INCR', 'to')",
                           "0"};
    for (uint64_t call = 1; call < 40; ++call) {
        SimulatedDisk disk(call);
        int64_t acknowledged = 0;
        Database first = disk.open("/store");
        disk.fail_call(call, DiskFault::power_loss);
        thrown_by([&] {
            while (true) acknowledged = first.command(transfer).integer;
        });
        Database second = disk.open("/store");
        const int64_t moved = second.llen("audit");
        EXPECT_THAT(moved, testing::AnyOf(acknowledged, acknowledged + 1));
        EXPECT_EQ(second.incrby("to", 0), moved);
        EXPECT_EQ(second.incrby("from", 0), -moved);
    }
}

}  // namespace
}  // namespace larder::test
