"""Runs pytest, with the arguments given, at each of NumPy's levels of vector instructions.

They order ties and round differently, and a seed must give the same episode at all of them. A level
that this processor lacks is named and left out.
"""

import os
import subprocess
import sys
import tempfile

from numpy._core._multiarray_umath import __cpu_dispatch__, __cpu_features__

usable = [feature for feature in __cpu_dispatch__ if __cpu_features__[feature]]
avx512 = [feature for feature in usable if feature.startswith(("AVX512", "X86_V4"))]
# Each level, whether this processor has it, the features to turn off, and OpenBLAS's kernels.
levels = [
    ("AVX-512", bool(avx512), [], None),
    ("AVX2, or the best below AVX-512", usable != avx512, avx512, "Haswell"),
    ("baseline", True, usable, "Nehalem"),
]

for name, present, disabled, kernels in levels:
    print(f"NumPy at {name}" + ("" if present else ": not on this processor"), flush=True)
    if present:
        environment = os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(disabled)}
        if kernels and __cpu_features__.get("AVX2"):
            environment["OPENBLAS_CORETYPE"] = kernels
        command = [sys.executable, "-m", "pytest", *sys.argv[1:]]
        # Cached code holds the tables it was compiled with, so a lower level compiles its own.
        with tempfile.TemporaryDirectory() as cache:
            environment |= {"NUMBA_CACHE_DIR": cache} if disabled else {}
            if status := subprocess.run(command, env=environment).returncode:
                sys.exit(status)
