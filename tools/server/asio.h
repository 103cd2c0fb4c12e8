// The parts of Boost.Asio that the server uses. It is slow to compile, so only server.cpp includes
// this, through the two headers that are written inline for that reason.
#pragma once

// Boost 1.74's Asio uses std::exchange without including it.
#include <utility>
// The rest.
#include <boost/asio/generic/stream_protocol.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/local/stream_protocol.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/write.hpp>

namespace larder::tools {

namespace asio = boost::asio;
using asio::ip::tcp;
using Protocol = asio::generic::stream_protocol;
using Failure = boost::system::error_code;

}  // namespace larder::tools
