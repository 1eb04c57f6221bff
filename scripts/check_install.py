"""Install the committed project into clean environments, from a wheel and from a git URL, and run the demo.

    python scripts/check_install.py

It downloads every dependency twice, so it is not part of scripts/check.py.
"""

import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from bootstrap import ROOT


def install_and_demo(requirement: str, folder: Path) -> bool:
    venv.create(folder / "env", with_pip=True)
    tools = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    subprocess.run([tools / "python", "-m", "pip", "install", "--quiet", requirement], check=True, env=clean)
    demo = subprocess.run([tools / "bci", "demo", "--json"], cwd=folder, env=clean, stdout=subprocess.PIPE)
    report = json.loads(demo.stdout or "{}")
    return demo.returncode == 0 and report["verified"] and report["led_lit"] > 0


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, url = Path(name), f"git+{ROOT.as_uri()}"
        subprocess.run(
            [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", name, url], check=True
        )
        ways = {"wheel": str(next(folder.glob("*.whl"))), "git": url}
        results = {way: install_and_demo(requirement, folder / way) for way, requirement in ways.items()}
    for way, passed in results.items():
        print(f"{way}: {'the demo ran' if passed else 'FAILED'}")
    sys.exit(not all(results.values()))


if __name__ == "__main__":
    main()
