import os

from hypothesis import HealthCheck, settings

common = {"deadline": None, "suppress_health_check": list(HealthCheck), "database": None}
settings.register_profile("quick", max_examples=60, derandomize=True, **common)
settings.register_profile("long", max_examples=int(os.environ.get("EXAMPLES", 2000)), **common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
