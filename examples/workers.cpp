// A queue that any number of worker processes serve, with no server. Each job is done at least
// once, however often the workers are killed.
//
//   workers DIR add JOB...    adds jobs
//   workers DIR work NAME     does jobs, until none has come for a second
//
// No two workers that run at once may have the same name. One that starts again under its old name
// goes on with the job that it had.
#include <larder/larder.h>

#include <iostream>
#include <optional>
#include <string>
#include <vector>

namespace {

// One commit moves the job, so it is never in both lists or in neither. If there is none, this
// sleeps until any process adds one.
std::optional<std::string> take_job(larder::Database& db, const std::string& running) {
    using enum larder::ListEnd;
    return db.blmove("waiting", running, left, right, std::chrono::seconds(1));
}

void finish_job(larder::Database& db, const std::string& running) {
    db.transaction([&](larder::Transaction& tx) {
        tx.lpop(running);
        tx.incr("done");
    });
}

void work(larder::Database& db, const std::string& name) {
    const std::string running = "running:" + name;
    std::optional<std::string> job = db.lindex(running, 0);
    while (job || (job = take_job(db, running))) {
        std::cout << name + " does " + *job + '\n' << std::flush;
        finish_job(db, running);
        job.reset();
    }
}

}  // namespace

int main(int argc, char** argv) try {
    const std::vector<std::string> words(argv + 1, argv + argc);
    const bool adds = words.size() >= 3 && words[1] == "add";
    if (!adds && (words.size() != 3 || words[1] != "work")) {
        std::cerr << "Usage: workers DIR add JOB...\n       workers DIR work NAME\n";
        return 2;
    }
    larder::Database db = larder::Database::open(words[0], {.shared = true});
    if (adds) {
        db.rpush("waiting", std::vector<std::string>(words.begin() + 2, words.end()));
    } else {
        work(db, words[2]);
    }
} catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
}
