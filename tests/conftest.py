import os

from hypothesis import HealthCheck, Phase, settings

common = {"deadline": None, "suppress_health_check": list(HealthCheck), "database": None}
# Tests draw from a seed, and a smaller seed is no simpler.
common["phases"] = [Phase.generate]
settings.register_profile("quick", max_examples=20, derandomize=True, **common)
settings.register_profile("long", max_examples=int(os.environ.get("EXAMPLES", 2000)), **common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
