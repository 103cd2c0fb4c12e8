// Adds points to a player's score, then shows the top three and that player's place.
//
//   leaderboard DIR PLAYER POINTS
#include <larder/larder.h>

#include <iostream>
#include <string>

int main(int argc, char** argv) try {
    if (argc != 4) {
        std::cerr << "Usage: leaderboard DIR PLAYER POINTS\n";
        return 2;
    }
    const std::string player = argv[2];
    const double points = std::stod(argv[3]);

    larder::Database db = larder::Database::open(argv[1]);
    db.zincrby("scores", player, points);  // On disk when it returns.

    int place = 0;
    for (const auto& [name, score] : db.zrevrange("scores", 0, 2))
        std::cout << ++place << ". " << name << ' ' << score << '\n';
    std::cout << player << " is number " << db.zrevrank("scores", player).value() + 1 << " of "
              << db.zcard("scores") << '\n';
} catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
}
