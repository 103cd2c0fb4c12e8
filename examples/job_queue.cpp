// A queue that does each job at least once, in order, however often its worker is killed.
//
//   job_queue DIR JOB...    adds jobs
//   job_queue DIR           does them
#include <larder/larder.h>

#include <iostream>
#include <optional>
#include <string>

namespace {

// One commit moves the job, so it is never in both lists or in neither.
std::optional<std::string> take_job(larder::Database& db) {
    return db.lmove("waiting", "running", larder::ListEnd::left, larder::ListEnd::right);
}

void finish_job(larder::Database& db, const std::string& job) {
    db.transaction([&](larder::Transaction& tx) {
        tx.lrem("running", 1, job);
        tx.incr("done");
    });
}

// Whatever was running when the last worker died goes back to the front.
void take_back_unfinished_jobs(larder::Database& db) {
    db.transaction([](larder::Transaction& tx) {
        while (const std::optional<std::string> job = tx.rpop("running")) tx.lpush("waiting", *job);
    });
}

}  // namespace

int main(int argc, char** argv) try {
    if (argc < 2) {
        std::cerr << "Usage: job_queue DIR [JOB...]\n";
        return 2;
    }
    larder::Database db = larder::Database::open(argv[1]);
    if (argc > 2) {
        db.rpush("waiting", std::vector<std::string>(argv + 2, argv + argc));
        return 0;
    }
    take_back_unfinished_jobs(db);
    while (const std::optional<std::string> job = take_job(db)) {
        std::cout << "doing " << *job << '\n' << std::flush;
        finish_job(db, *job);
    }
    std::cout << db.get("done").value_or("0") << " done in all\n";
} catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
}
