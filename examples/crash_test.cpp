// Cuts the power at every call that a program makes to the disk, and checks its invariant each
// time.
#include <larder/testing.h>

#include <iostream>
#include <string>

namespace {

// The code under test. Without the transaction, this example fails.
void transfer(larder::Database& db, int amount) {
    db.transaction([&](larder::Transaction& tx) {
        tx.incrby("ada", -amount);
        tx.incrby("grace", amount);
    });
}

}  // namespace

int main() {
    for (std::uint64_t call = 1;; ++call) {
        larder::SimulatedDisk disk(/*seed=*/call);
        disk.fail_call(call, larder::DiskFault::power_loss);
        int acknowledged = 0;
        try {
            larder::Database db = disk.open("bank");
            while (acknowledged < 20) {
                transfer(db, 5);
                ++acknowledged;
                if (acknowledged == 10) db.start_snapshot();
                disk.step();
            }
        } catch (const larder::Error& error) {
            if (!disk.has_failed()) {
                std::cout << "It failed with the power on: " << error.what() << '\n';
                return 1;
            }
        }
        if (!disk.has_failed()) {
            std::cout << "The books balanced after each of " << call - 1 << " power cuts.\n";
            return 0;
        }

        larder::Database db = disk.open("bank");
        const int ada = std::stoi(db.get("ada").value_or("0"));
        const int grace = std::stoi(db.get("grace").value_or("0"));
        if (ada + grace != 0 || grace < 5 * acknowledged) {
            std::cout << "Money went missing after a power cut at call " << call << ".\n";
            return 1;
        }
    }
}
