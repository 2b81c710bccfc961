"""For tests: which strategies the engine has used. cpp/engine/strategy.hpp describes them."""

strategies: frozenset[str]

def take_log() -> set[str]:
    """The strategies of this thread's filtering since it last called this function."""
