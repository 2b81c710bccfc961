#include "engine/strategy.hpp"

#include <utility>

namespace tustin {
namespace {

thread_local unsigned used = 0;

}  // namespace

void log_strategy(Strategy strategy) { used |= 1U << static_cast<unsigned>(strategy); }

unsigned take_strategy_log() { return std::exchange(used, 0); }

}  // namespace tustin
