#include "engine/quota.hpp"

#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <vector>

namespace tustin {
namespace {

std::vector<std::string> lines_of(const std::string& path) {
    std::vector<std::string> lines;
    std::ifstream file(path);
    for (std::string line; std::getline(file, line);) lines.push_back(line);
    return lines;
}

// Empty if there are too few.
std::string word(const std::string& line, int number) {
    std::size_t start = 0;
    for (; number > 0; --number, ++start) {
        start = line.find(' ', start);
        if (start == std::string::npos) return "";
    }
    return line.substr(start, line.find(' ', start) - start);
}

// 0 for a missing file, and for "max".
long long number_in(const std::string& path, int position = 0) {
    const std::vector<std::string> lines = lines_of(path);
    return lines.empty() ? 0 : std::strtoll(word(lines[0], position).c_str(), nullptr, 10);
}

bool lists_cpu(const std::string& list) { return ("," + list + ",").find(",cpu,") != list.npos; }

// mountinfo writes a space or a backslash as a backslash and three octal digits. The root is "".
std::string as_path(std::string text) {
    for (std::size_t k = 0; k + 3 < text.size(); ++k) {
        if (text[k] != '\\') continue;
        const long code = std::strtol(text.substr(k + 1, 3).c_str(), nullptr, 8);
        text.replace(k, 4, 1, static_cast<char>(code));
    }
    return text == "/" ? "" : text;
}

// The group is at `path` below the folder `top`, above which nothing can be seen.
void tighten(ThreadLimit& limit, const std::string& top, std::string path, bool v2) {
    for (;; path.erase(path.rfind('/'))) {
        const std::string file = top + path + (v2 ? "/cpu.max" : "/cpu.cfs_quota_us");
        const long long quota = number_in(file);
        const long long period =
            v2 ? number_in(file, 1) : number_in(top + path + "/cpu.cfs_period_us");
        if (quota > 0 && period > 0) {
            const auto cores = static_cast<long>(std::min((quota - 1) / period + 1, 1LL << 20));
            if (limit.threads == 0 || cores < limit.threads) {
                limit = {cores, "the CPU quota in " + file};
            }
        }
        if (path.empty()) return;
    }
}

}  // namespace

ThreadLimit cpu_quota(const std::string& root) {
    ThreadLimit limit;
    const std::vector<std::string> mounts = lines_of(root + "/proc/self/mountinfo");
    // A group is "number:controllers:path", with no controllers in v2.
    for (const std::string& group : lines_of(root + "/proc/self/cgroup")) {
        const std::size_t first = group.find(':'), second = group.find(':', first + 1);
        if (second == std::string::npos) continue;
        const bool v2 = second == first + 1;
        if (!v2 && !lists_cpu(group.substr(first + 1, second - first - 1))) continue;
        const std::string path = group.ends_with(":/") ? "" : group.substr(second + 1);
        // A mount is "id parent device top-group folder ... - type source controllers".
        for (const std::string& mount : mounts) {
            const std::string tail = mount.substr(std::min(mount.find(" - "), mount.size()));
            if (word(tail, 2) != (v2 ? "cgroup2" : "cgroup")) continue;
            const std::string top = as_path(word(mount, 3));
            const bool shows_group =
                (path + "/").starts_with(top + "/") && !(path + "/").starts_with(top + "/../");
            if (shows_group && (v2 || lists_cpu(word(tail, 4)))) {
                tighten(limit, root + as_path(word(mount, 4)), path.substr(top.size()), v2);
            }
        }
    }
    return limit;
}

}  // namespace tustin
