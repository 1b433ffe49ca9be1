"""Fuzzes the parsers with atheris, and fails on a traceback, a hang or runaway memory."""

import argparse
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

FOLDER = Path("build/fuzz")
_LONGEST_CALL_S, _MOST_MIB, _LONGEST_INPUT = 20, 2048, 12_000
_PARSERS = [
    *(f"seisdask.io.{name}" for name in ("formats", "horizons", "las", "segy", "systems", "table")),
    *("seisdask.wells.files", "seisdask.inversion.layers.xml_settings"),
]


def fuzz(name, seconds):
    """In a process of its own, which libFuzzer ends."""
    import atheris

    # Numba cannot compile a function that has been instrumented.
    with atheris.instrument_imports(include=_PARSERS, exclude=["seisdask.io.segy.ibm"]):
        from tests.fuzz import targets

        corpus, scratch = FOLDER / name, tempfile.TemporaryDirectory()
        corpus.mkdir(parents=True, exist_ok=True)
        for number, seed in enumerate(targets.seeds_of(name)):
            (corpus / f"seed-{number}").write_bytes(seed)
            targets.run(name, Path(scratch.name), seed)  # It imports the parsers.
    flags = {
        "max_total_time": seconds,
        "timeout": _LONGEST_CALL_S,
        "rss_limit_mb": _MOST_MIB,
        "max_len": _LONGEST_INPUT,
        "artifact_prefix": f"{FOLDER / name}-",
    }
    words = [sys.argv[0], str(corpus), *(f"-{key}={value}" for key, value in flags.items())]
    atheris.Setup(words, lambda content: targets.run(name, Path(scratch.name), content))
    atheris.Fuzz()


def report(name, seconds):
    command = [sys.executable, "-m", "tests.fuzz", name, "--seconds", str(seconds), "--here"]
    run = subprocess.run(command, capture_output=True, text=True, errors="replace")
    lines = (run.stderr + run.stdout).splitlines()
    ended = [line for line in lines if line.startswith("Done ")]
    print(f"{name}: " + "\n".join(lines[-60:] if run.returncode else ended), flush=True)
    return run.returncode


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("names", nargs="*", help="such as las or segy; all if none is given")
    parser.add_argument("--seconds", type=int, default=600, help="on each parser")
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.here:
        return fuzz(given.names[0], given.seconds)

    from tests.fuzz.targets import TARGETS

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return any(list(pool.map(lambda n: report(n, given.seconds), given.names or TARGETS)))


if __name__ == "__main__":
    sys.exit(main())
