"""Compile the kernels. STOCHOPT_CHECKED=1 builds them with bounds checks."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

checked = os.environ.get("STOCHOPT_CHECKED") == "1"
# Contraction would make sums differ between kernels, and between x86-64 and ARM.
flags = [] if os.name == "nt" else ["-O3", "-g0", "-ffp-contract=off"]

setup(
    ext_modules=cythonize(
        [
            Extension(f"stochopt._core.{path.stem}", [path.as_posix()], extra_compile_args=flags)
            for path in sorted(Path("stochopt/_core").glob("*.pyx"))
        ],
        build_dir="build/checked" if checked else "build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": checked,
            "initializedcheck": checked,
            "wraparound": False,
            "cdivision": True,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count(), "force": checked}},
)
