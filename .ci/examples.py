"""Run the `sh` and `python` blocks of the README and the manual, as a new user would.

Each page runs in a folder of its own, which holds the demo. Its Python blocks are one program.
"""

import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def failures(page: Path) -> list[str]:
    folder = Path(page.stem)
    shutil.copytree("jaxnav-demo", folder / "jaxnav-demo")
    text = page.read_text(encoding="utf-8")
    shell, python = (re.findall(rf"(?ms)^```{kind}\n(.*?)^```", text) for kind in ("sh", "python"))
    # Making an environment is what .ci/run has done already.
    commands = [["bash", "-euc", block] for block in shell if "-m venv" not in block]
    commands += [[sys.executable, "-c", "\n".join(python)]] * bool(python)
    runs = [subprocess.run(c, cwd=folder, capture_output=True, text=True) for c in commands]
    found = [f"{page.name}:\n{run.args[-1]}\n{run.stderr}" for run in runs if run.returncode]
    links = re.findall(r"\]\(([^)#:]+)[#)]", text)
    return found + [
        f"{page.name}: no {link}" for link in links if not (page.parent / link).exists()
    ]


if __name__ == "__main__":
    with ThreadPoolExecutor(2) as pool:
        pages = pool.map(failures, [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))])
    sys.exit("\n".join(failure for page in pages for failure in page) or None)
