import os
import signal

from hypothesis import HealthCheck, Phase, settings

# A background job inherits an ignored Ctrl-C, which some tests send.
signal.signal(signal.SIGINT, signal.default_int_handler)

common = {"deadline": None, "suppress_health_check": list(HealthCheck), "database": None}
# Tests draw from a seed, and a smaller seed is no simpler.
common["phases"] = [Phase.generate]
settings.register_profile("quick", max_examples=20, derandomize=True, **common)
settings.register_profile("long", max_examples=int(os.environ.get("EXAMPLES", 2000)), **common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
