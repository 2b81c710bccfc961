#include "engine/threads.hpp"

#include <algorithm>
#include <cfenv>
#include <future>
#include <system_error>
#include <vector>

namespace tustin {
namespace {

constexpr std::chrono::milliseconds poll_interval(100);

struct Stopped : std::exception {};

}  // namespace

void Threads::checkpoint() {
    if (stopped_.load(std::memory_order_relaxed)) throw Stopped{};
    if (poll_ == nullptr || std::this_thread::get_id() != owner_) return;
    const auto now = std::chrono::steady_clock::now();
    if (now < next_poll_) return;
    if (next_poll_ != decltype(next_poll_){}) poll_();
    next_poll_ = now + poll_interval;
}

void Threads::in_parallel(Index count, const std::function<void(Index)>& work) {
    std::atomic<Index> next = 0;
    std::exception_ptr failure;
    const auto attempt = [&](const auto& action) {
        try {
            action();
        } catch (...) {
            if (!stopped_.exchange(true)) failure = std::current_exception();
        }
    };
    const auto take_items = [&] {
        for (Index item = next++; item < count && !stopped_; item = next++) work(item);
    };

    // Not every system passes the rounding mode on to a new thread, and the bits depend on it.
    std::fenv_t mode;
    std::fegetenv(&mode);
    std::vector<std::future<void>> started;
    started.reserve(workers_);
    while (std::ssize(started) + 1 < std::min<Index>(workers_, count)) {
        try {
            started.push_back(std::async(std::launch::async, [&] {
                std::fesetenv(&mode);
                attempt(take_items);
            }));
        } catch (const std::system_error&) {
            break;  // out of threads: those that started do the work
        }
    }
    attempt(take_items);
    for (auto& thread : started) {
        while (thread.wait_for(poll_interval) != std::future_status::ready) {
            attempt([&] { checkpoint(); });
        }
    }
    if (failure) std::rethrow_exception(failure);
}

}  // namespace tustin
