#include <atomic>

#include "persistence/api/database_factory.h"
#include "tests/support/hooked_env.h"
#include "tests/support/stores.h"

namespace larder::test {
namespace {

using namespace std::chrono_literals;

// All that has come, as "pattern channel payload".
Argv unread(Subscription& subscription) {
    Argv messages;
    while (const std::optional<Message> message = subscription.receive(0ms))
        messages.push_back(message->pattern.value_or("-") + " " + message->channel + " " +
                           message->payload);
    return messages;
}

class Subscriptions : public testing::Test {
protected:
    Database open(const Options& options = {}) { return DatabaseFactory::open(env, path, options); }

    TempDir dir;
    Path path = dir / "store";
    std::shared_ptr<HookedEnv> env = std::make_shared<HookedEnv>();
};

TEST_F(Subscriptions, HearTheirChannelsAndPatternsUntilTheyEnd) {
    Database db = Database::open_in_memory();
    EXPECT_EQ(db.publish("news", "early"), 0);
    {
        Subscription both = db.subscribe({"news", "sport"});
        both.psubscribe("n*");
        EXPECT_EQ(db.publish("news", "one"), 2);
        both.unsubscribe("news");
        EXPECT_EQ(db.publish("news", "two"), 1);
        both.punsubscribe("n*");
        EXPECT_EQ(db.publish("news", "three"), 0);
        EXPECT_THAT(unread(both), ElementsAre("- news one", "n* news one", "n* news two"));
        EXPECT_EQ(db.publish("sport", ""), 1);
    }
    EXPECT_EQ(db.publish("sport", "late"), 0);
}

TEST_F(Subscriptions, HearATransactionOnlyIfItCommits) {
    Database db = open();
    Subscription news = db.subscribe("news");
    const auto publish_then = [&](const char* text, const std::function<void()>& end) {
        db.transaction([&](Transaction& tx) {
            tx.set("key", text);
            tx.publish("news", text);
            EXPECT_FALSE(news.receive(0ms));
            end();
        });
    };
    EXPECT_THROW(publish_then("thrown", [] { throw std::runtime_error("no"); }),
                 std::runtime_error);
    publish_then("kept", [] {});
    EXPECT_THAT(unread(news), ElementsAre("- news kept"));
    env->set_hook([](const std::string& call) {
        return call.starts_with("write") ? throw Error(ErrorCode::disk_full, "injected") : true;
    });
    EXPECT_THROW(publish_then("unwritten", [] {}), Error);
    EXPECT_THAT(unread(news), IsEmpty());
}

TEST_F(Subscriptions, HearNothingUntilItIsOnDiskAndNeverWhatFailsToGetThere) {
    std::atomic<bool> is_syncing = false;
    std::atomic<bool> may_sync = true;
    std::atomic<bool> fails = false;
    env->set_hook([&](const std::string& call) {
        if (!call.starts_with("sync") || may_sync) return true;
        is_syncing = true;
        wait_until([&] { return may_sync.load(); });
        return fails ? throw Error(ErrorCode::io, "injected") : true;
    });
    Database db = open();
    db.set("key", "so that the log has its room");
    Subscription news = db.subscribe("news");
    for (const bool will_fail : {false, true}) {
        fails = will_fail;
        is_syncing = may_sync = false;
        auto writing = std::async(std::launch::async, [&] {
            return ask(
                db, R"lua(EVAL "redis.call('INCR', 'n') redis.call('PUBLISH', 'news', 'x')" 0)lua");
        });
        wait_until([&] { return is_syncing.load(); });
        auto hearing = std::async(std::launch::async, [&] { return news.receive().payload; });
        EXPECT_EQ(hearing.wait_for(100ms), std::future_status::timeout);
        may_sync = true;
        EXPECT_EQ(writing.get() == "nil", !will_fail);
        if (will_fail) EXPECT_THROW(hearing.get(), Error);
        if (!will_fail) EXPECT_EQ(hearing.get(), "x");
    }
}

TEST_F(Subscriptions, HearEveryHandleOfASharedStoreInTheOrderOfTheCommits) {
    constexpr int kEach = 300;
    const Options shared = {.sync = SyncMode::everysec, .shared = true};
    std::array handles = {open(shared), open(shared), open({.shared = true})};
    std::array subscriptions = {handles[0].subscribe("turns"), handles[2].psubscribe("t*")};
    on_threads(4, [&](int thread) {
        for (int i = 0; thread < 2 && i < kEach; ++i) {
            handles.at(thread).transaction(
                [](Transaction& tx) { tx.publish("turns", std::to_string(tx.incr("n"))); });
        }
        for (int i = 1; thread >= 2 && i <= 2 * kEach; ++i)
            ASSERT_EQ(subscriptions.at(thread - 2).receive(60s).value().payload, std::to_string(i));
    });
}

TEST_F(Subscriptions, AMessageIsLoggedOnlyWhileAnotherHandleWantsIt) {
    Database sender = open({.shared = true});
    Database other = open({.shared = true});
    Subscription own = sender.subscribe("news");
    sender.publish("news", "local");
    EXPECT_EQ(sender.statistics().sequence, 0U);
    std::optional<Subscription> far = other.subscribe("news");
    EXPECT_EQ(sender.publish("news", "bare"), 1);
    EXPECT_EQ(far->receive(60s).value().payload, "bare");
    EXPECT_EQ(sender.statistics().sequence, 1U);
    far.reset();
    wait_until([&] {
        const uint64_t before = sender.statistics().sequence;
        sender.publish("news", "again");
        return sender.statistics().sequence == before;
    });
    sender.set("key", "1");
    sender.close();
    other.close();
    EXPECT_EQ(verdict_on(path).status(), persistence::Status::ok);
    EXPECT_EQ(open().get("key"), "1");
}

TEST_F(Subscriptions, HearNotificationsOfAnyHandlesChangesAndAListenerHearsNoMessages) {
    Database writer = open({.shared = true});
    Database db = open({.shared = true});
    std::atomic<int> event_count = 0;
    writer.set_listener([&](const Event& event) { event_count += event.key == "short" ? 1 : 100; });
    db.command({"CONFIG", "SET", "notify-keyspace-events", "Ex"});
    Subscription expired = db.subscribe("__keyevent@0__:expired");
    writer.publish("news", "x");
    writer.command({"SET", "short", "1", "PX", "1"});
    EXPECT_EQ(expired.receive(60s).value().payload, "short");
    wait_until([&] { return event_count >= 3; });
    EXPECT_EQ(event_count, 3);
}

TEST_F(Subscriptions, OneThatDoesNotReadIsCutOffAndHoldsNobodyUp) {
    Database db = Database::open_in_memory();
    Subscription reading = db.subscribe("news");
    Subscription idle = db.subscribe("news");
    const std::string megabyte(1 << 20, 'x');
    for (int i = 1; i <= 34; ++i) {
        EXPECT_EQ(db.publish("news", megabyte), i <= 33 ? 2 : 1);
        EXPECT_EQ(reading.receive().payload.size(), megabyte.size());
    }
    const Error error = thrown_by([&] { idle.receive(); });
    EXPECT_EQ(error.code(), ErrorCode::limit);
    EXPECT_THAT(error.what(), HasSubstr("32 MiB"));
}

TEST_F(Subscriptions, TheLimitCountsOnlyTheBytesOfTheMessages) {
    constexpr int kCount = 250'000;
    Database db = Database::open_in_memory();
    Subscription news = db.subscribe("n");
    db.command({"EVAL", "for i = 1, ARGV[1] do redis.call('PUBLISH', 'n', '') end", "0",
                std::to_string(kCount)});
    EXPECT_EQ(db.publish("n", "last"), 1);
    EXPECT_EQ(news.receive().payload, "");
}

TEST_F(Subscriptions, EndWithTheirDatabaseWhichTheyMayOutlive) {
    std::optional<Database> db = open();
    Subscription unfinished = db->subscribe("news");
    Subscription waiting = db->subscribe("other");
    auto wait = std::async(std::launch::async,
                           [&] { return thrown_by([&] { waiting.receive(); }).code(); });
    db->publish("news", "last");
    db->publish("news", "never read");
    db->close();
    EXPECT_EQ(unfinished.receive().payload, "last");
    db.reset();
    EXPECT_EQ(wait.get(), ErrorCode::closed);
    EXPECT_EQ(thrown_by([&] { unfinished.receive(); }).code(), ErrorCode::closed);
    EXPECT_EQ(thrown_by([&] { unfinished.subscribe("more"); }).code(), ErrorCode::closed);
}

}  // namespace
}  // namespace larder::test
