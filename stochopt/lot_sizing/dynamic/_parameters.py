from dataclasses import dataclass


@dataclass(frozen=True)
class DynamicParameters:
    iterations: int = 20
    momentum: float = 0.85
    least_share: float = 1e-5
    damping: float = 1.0
    first_temperature: float = 0.02
    cooling: float = 0.7
    hottest: float = 0.1
    coldest: float = 0.01
    coarseness: float = 0.1
    root_progress: float = 0.05
    root_patience: int = 2
    node_progress: float = 0.25
    state_window: float = 1e9
    moves: float = 100
    hot: float = 0.3
    cold: float = 0.03
    stiffness: float = 0.05
    learning: float = 1e-4
    search_share: float = 0.3
    setup_fraction: float = 0.1
    lookahead: int = 64
    queue_bytes: float = 4e8
