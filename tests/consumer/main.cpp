// `consumer write DIR` stores data and is killed. `consumer check DIR` finds it all again.
#include <larder/larder.h>
#include <larder/testing.h>

#include <csignal>
#include <iostream>
#include <set>

namespace {

void write_and_die(larder::Database& db) {
    db.sadd("raffle", {"ada", "grace", "edsger"});
    db.snapshot();
    db.transaction([](larder::Transaction& tx) { tx.set("winner", tx.spop("raffle").value()); });
    std::raise(SIGKILL);
}

bool has_everyone_once(larder::Database& db) {
    std::multiset<std::string> names = {db.get("winner").value()};
    for (const std::string& name : db.sscan("raffle")) names.insert(name);
    return names == std::multiset<std::string>{"ada", "grace", "edsger"};
}

bool errors_can_be_caught(larder::Database& db) {
    try {
        db.incr("raffle");
        return false;
    } catch (const larder::Error& error) {
        return error.code() == larder::ErrorCode::wrong_type;
    }
}

bool survives_a_simulated_power_cut() {
    larder::SimulatedDisk disk(/*seed=*/1);
    larder::Database db = disk.open("data");
    db.set("greeting", "hello");
    disk.power_loss();
    return disk.open("data").get("greeting") == "hello";
}

}  // namespace

int main(int argc, char** argv) {
    if (argc != 3) return 2;
    larder::Database db = larder::Database::open(argv[2]);
    if (std::string_view(argv[1]) == "write") write_and_die(db);
    const bool is_well =
        has_everyone_once(db) && errors_can_be_caught(db) && survives_a_simulated_power_cut();
    std::cout << (is_well ? "all is well\n" : "something is wrong\n");
    return is_well ? 0 : 1;
}
