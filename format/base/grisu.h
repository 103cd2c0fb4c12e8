#pragma once

#include <string>

namespace larder::format {

// A number as Redis 7.2 and later print it. They use Loitsch's Grisu2, whose digits always read
// back exactly, but are not always the fewest or the nearest. So no other method gives the same
// bytes.
std::string print_as_grisu2(double value);

}  // namespace larder::format
