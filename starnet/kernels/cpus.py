"""Families of CPUs, which can share compiled code."""

from llvmlite import binding  # type: ignore[import-untyped]

# LLVM's name for each family, the fastest first, with what it needs beyond its architecture's first CPU.
_FAMILIES = {
    "x86-64-v3": "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sahf sse3 sse4.1 sse4.2 ssse3 xsave",
    "generic": "",
}


def families_of(features: str) -> list[str]:
    """The families whose code runs on a CPU with these features, which are written as in "+avx2,-avx512f"."""
    present = set(features.split(","))
    return [name for name, needs in _FAMILIES.items() if present >= {f"+{need}" for need in needs.split()}]


def own_cpu() -> str:
    return binding.get_host_cpu_name()


def own_family() -> str:
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every system.
        features = ""
    return families_of(features)[0]
