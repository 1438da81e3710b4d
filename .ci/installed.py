"""Check that the package works once installed, from a wheel and from a git URL.

All of it happens outside the checkout, in a folder with spaces in its name and an ASCII locale.
"""

import json
import os
import shlex
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
QUIET = ["--quiet", "--disable-pip-version-check"]
PINNED = [*QUIET, "--no-compile", "--constraint", ROOT / "requirements.txt"]
ENVIRONMENT = {
    **{name: value for name, value in os.environ.items() if not name.startswith("PYTHON")},
    "LC_ALL": "C",
    "PYTHONUTF8": "0",
    "PYTHONCOERCECLOCALE": "0",
    "KRYLOVREG_OFFLINE": "1",
}
PROGRAM = """
import pathlib, sys
import numpy as np
import krylovreg as kr

package = pathlib.Path(kr.__file__).resolve().parent
assert package.is_relative_to(pathlib.Path(sys.prefix).resolve()), package
assert (package / "py.typed").is_file()
p = kr.problems.phillips(100)
b = kr.problems.add_noise(p.b, 1e-3, seed=0)
x = kr.solve(p.A, b).x
assert np.linalg.norm(x - p.x) < 0.1 * np.linalg.norm(p.x)
for name, values in {"A": p.A, "b": b, "x": x}.items():
    np.savetxt(f"the {name}.csv", values, delimiter=",")
"""


class Installation:
    """A new environment, and a folder to work in."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.scripts = folder / "the environment" / ("Scripts" if os.name == "nt" else "bin")
        venv.create(self.scripts.parent, with_pip=True, symlinks=os.name != "nt")

    def run(
        self, program: str, *arguments: str | Path, status: int = 0
    ) -> subprocess.CompletedProcess:
        """Run one of the environment's programs, and exit unless it ends with this status."""
        print("+", program, *(str(word).strip().split("\n")[0] for word in arguments), flush=True)
        done = subprocess.run(
            [self.scripts / program, *arguments],
            cwd=self.folder,
            env=ENVIRONMENT,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        if done.returncode != status:
            sys.exit(f"{done.stdout}{done.stderr}The status is {done.returncode}, not {status}.")
        return done

    def pip(self, *arguments: str | Path) -> None:
        self.run("python", "-m", "pip", *arguments)


def check_solving(installed: Installation) -> None:
    installed.run("python", "-c", PROGRAM)
    x = installed.run("krylovreg", "solve", "the A.csv", "the b.csv").stdout.split()
    expected = (installed.folder / "the x.csv").read_text(encoding="ascii").split()
    assert all(abs(float(a) - float(b)) < 1e-6 for a, b in zip(x, expected, strict=True))


def follow_the_advice(installed: Installation) -> None:
    """Each command names the extra that it lacks, and the install command works as printed."""
    for extra, arguments in [
        ("cli", ["solve", "the A.csv", "the b.csv", "--plot", "the fit.png"]),
        ("book", ["reproduce", "craig_ratio"]),
        ("book", ["book"]),
    ]:
        message = installed.run("krylovreg", *arguments, status=2).stderr
        assert f"{extra!r} extra" in message, message
    installed.run(*shlex.split(message.split("Install it with:")[1]), *PINNED)


def check_rerunning(installed: Installation, output: str) -> None:
    installed.run("krylovreg", "reproduce", "craig_ratio", "-p", "profile", "smoke", "-o", output)
    cells = json.loads((installed.folder / output).read_bytes())["cells"]
    assert any("injected-parameters" in cell["metadata"].get("tags", []) for cell in cells)
    assert all(cell["execution_count"] for cell in cells if cell["cell_type"] == "code")
    page = (installed.folder / output).with_suffix(".html").read_text(encoding="utf-8")
    assert "The prose describes the defaults" in page
    assert "{cite" not in page


def check_the_book(installed: Installation) -> None:
    installed.run("krylovreg", "book", "--no-execute", "-o", "the book")
    pages = installed.folder / "the book" / "html" / "notebooks"
    built = {page.stem for page in pages.glob("*.html")}
    assert built == {notebook.stem for notebook in ROOT.glob("notebooks/*.ipynb")}, built


def is_shallow() -> bool:
    """Say whether history may be missing.

    pip makes a partial clone. Of a shallow repository, git 2.39 then starts fetches without end.
    """
    question = ["git", "rev-parse", "--is-shallow-repository"]
    answer = subprocess.run(question, cwd=ROOT, capture_output=True, text=True)
    return answer.stdout.strip() != "false"


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="krylovreg wheel ") as folder:
        installed = Installation(Path(folder))
        installed.pip("wheel", *QUIET, "--no-deps", ROOT)
        installed.pip("install", *PINNED, *Path(folder).glob("*.whl"))
        check_solving(installed)
        follow_the_advice(installed)
        check_rerunning(installed, "from the wheel.ipynb")
        check_the_book(installed)
        if not (ROOT / ".git").exists():
            print("Skipped the git URL: this folder is not a clone.")
            return
        if is_shallow():
            print("Skipped the git URL: this clone is shallow. Run `git fetch --unshallow`.")
            return
        installed.pip("uninstall", *QUIET, "--yes", "krylovreg")
        installed.pip("install", *PINNED, f"git+{ROOT.as_uri()}")
        check_solving(installed)
        check_rerunning(installed, "from git.ipynb")


if __name__ == "__main__":
    main()
