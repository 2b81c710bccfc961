// The processor time that Linux control groups grant this process, as in a container.
#pragma once

#include <string>

namespace tustin {

struct ThreadLimit {
    long threads = 0;    // 0 for no limit
    std::string origin;  // in words
};

// The tightest quota of the process's groups and of those above them, in cores, rounded up. It
// knows cgroup v1 and v2, and looks for /proc and /sys under `root`. What it cannot read or
// understand is no limit.
ThreadLimit cpu_quota(const std::string& root);

}  // namespace tustin
