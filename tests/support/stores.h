// Making, copying and looking into stores on disk.
#pragma once

#include <future>
#include <map>

#include "persistence/store/store.h"
#include "tests/support/data_sets.h"
#include "tests/support/testing.h"

namespace larder::test {

// Each file's name and bytes, apart from the lock and the reserve.
using Files = std::map<std::string, std::string>;

Files files_in(const Path& directory);
Argv names_in(const Path& directory);
// Makes the directory hold exactly these.
void put_files(const Path& directory, const Files& files);

// Runs typed lines, which must succeed.
void run_all(Database& db, const Argv& lines);
// Commands that make one key of each type and encoding.
Argv every_encoding();

// A typed line on a Store, shown as text. A failure of the store is thrown.
std::string ask(persistence::Store& store, const std::string& line);

// Runs a blocking command on another thread, and returns once it is waiting.
std::future<std::string> start_waiting(Database& db, const std::string& line);

// As kvcheck verify would give it.
persistence::Verdict verdict_on(const Path& store);

}  // namespace larder::test
