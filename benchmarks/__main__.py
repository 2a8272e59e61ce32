"""Run the benchmarks: all of them, or those named."""

import argparse
import subprocess
import sys
from pathlib import Path

# A benchmark is a module of this folder that has a `main`.
NAMES = sorted(
    path.stem for path in Path(__file__).parent.glob("[a-z]*.py") if "\ndef main(" in path.read_text("utf-8")
)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="name", help=f"any of {', '.join(NAMES)}")
    names = parser.parse_args().names or NAMES
    for name in set(names) - set(NAMES):
        parser.error(f"there is no benchmark {name!r}; the benchmarks are {', '.join(NAMES)}")
    failed = []
    for name in names:
        print(f"\n=== {name} ===", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
            failed.append(name)
    sys.exit(f"did not finish: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
