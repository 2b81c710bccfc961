// The threads of one call, and the means to interrupt it.
//
// No thread outlives the call, so there is no pool to share between callers or to lose in a fork.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <thread>

#include "kernels/interface.hpp"

namespace tustin {

class Threads {
  public:
    // `poll` is called now and then on the constructing thread. It throws to stop the work.
    explicit Threads(int workers, void (*poll)() = nullptr) : workers_(workers), poll_(poll) {}

    [[nodiscard]] int workers() const { return workers_; }

    // work(0) ... work(count - 1), in any order. The first exception stops all and is rethrown.
    template <class Work>
    void for_each(Index count, const Work& work) {
        if (workers_ > 1 && count > 1) return in_parallel(count, work);
        for (Index item = 0; item < count; ++item) work(item);
    }

    // Throws if the work should stop. Any thread calls this at least every few milliseconds.
    void checkpoint();

    // The same after about that many multiply-adds. A short call never reads the clock.
    void checkpoint(Index work) {
        if (workers_ == 1) {
            unpolled_ += work;
            if (unpolled_ < (1 << 16)) return;
            unpolled_ = 0;
        }
        checkpoint();
    }

  private:
    void in_parallel(Index count, const std::function<void(Index)>& work);

    int workers_;
    void (*poll_)();
    std::thread::id owner_ = std::this_thread::get_id();
    std::chrono::steady_clock::time_point next_poll_;
    Index unpolled_ = 0;
    std::atomic<bool> stopped_ = false;
};

}  // namespace tustin
