"""Compile the kernels. STOCHOPT_CHECKED=1 builds them with bounds checks."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# Cython generates this module. It holds the memoryview code that each kernel would repeat.
SHARED = "stochopt._core._cython_shared"

checked = os.environ.get("STOCHOPT_CHECKED") == "1"


def extension(name: str, source: str) -> Extension:
    # Contraction would make sums differ between kernels, and between x86-64 and ARM.
    flags = ["-O2", "-ftree-vectorize", "-g0", "-ffp-contract=off"]
    return Extension(name, [source], extra_compile_args=[] if os.name == "nt" else flags)


kernels = [
    extension(f"stochopt._core.{path.stem}", path.as_posix())
    for path in sorted(Path("stochopt/_core").glob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        [*kernels, extension(SHARED, SHARED.replace(".", "/") + ".c")],
        build_dir="build/checked" if checked else "build/cython",
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": checked,
            "initializedcheck": checked,
            "wraparound": False,
            "cdivision": True,
            # Memoryviews cannot be pickled, so this code could only ever fail.
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count(), "force": checked}},
)
