"""Set up an environment in .venv, then run one job in it. Needs only Python 3.11 or later.

python scripts/start.py demo     analyse a sample image into results/
python scripts/start.py gui      open napari with the plugin; an image may follow
python scripts/start.py test     run the tests on all cores; arguments for pytest may follow
python scripts/start.py setup    only install, with the tools for developing

With --lowest before the job, it runs in .venv-lowest, at the lowest versions that are allowed.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LOWEST = sys.argv[1:2] == ["--lowest"]
ENVIRONMENT = ROOT / (".venv-lowest" if LOWEST else ".venv")
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
EXTRAS = {"demo": "qt", "gui": "qt", "test": "dev", "setup": "dev"}
# What Qt and OpenGL need on a bare Debian or Ubuntu; the last two make a screen where none is.
DEBIAN = """
    libgl1 libegl1 libgl1-mesa-dri libdbus-1-3 libfontconfig1 libglib2.0-0 libxkbcommon-x11-0
    libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0
    libxcb-shape0 libxcb-xkb1 fonts-dejavu-core xvfb xauth
"""


def install_python_packages(extra):
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp = ENVIRONMENT / f"installed-{extra}"
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into {ENVIRONMENT.name}; the first time takes a minute or two.", flush=True)
    if LOWEST or not shutil.which("python", path=PROGRAMS):
        venv.create(ENVIRONMENT, with_pip=True, clear=LOWEST)  # or newer versions would stay
    python = shutil.which("python", path=PROGRAMS)
    pip, project = [python, "-m", "pip", "install", "--quiet"], ["-e", f"{ROOT}[{extra}]"]
    # uv is ten times quicker, but does not read pip's settings, so pip remains the fallback.
    uv = [python, "-m", "uv", "pip", "install", "--quiet", "--python", python]
    # Compiling everything takes a minute, and spares a user a slow first start. Tests can compile
    # the little that they import.
    if extra != "dev" or sys.dont_write_bytecode:
        uv.append("--compile-bytecode")
    if LOWEST:
        subprocess.check_call([*pip, "uv"])
        subprocess.check_call([*uv, "--resolution", "lowest-direct", *project])
    elif subprocess.call([*pip, "uv"]) or subprocess.call([*uv, *project]):
        subprocess.check_call([*pip, *project])
    stamp.write_text(wanted)


def install_debian_packages(names):
    if not shutil.which("dpkg-query"):
        return
    query = ["dpkg-query", "-W", "-f=${db:Status-Abbrev} ${Package} ${Provides}\n"]
    lines = subprocess.check_output(query, text=True).splitlines()
    present = {word.strip(",") for line in lines if line.startswith("ii") for word in line.split()}
    missing = [name for name in names if name not in present]
    if not missing:
        return
    command = ["apt-get", "install", "-y", "-qq", "--no-install-recommends", *missing]
    if os.geteuid() != 0:
        print("If no window opens, install what Qt needs: sudo", *command, flush=True)
        return
    quiet = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
    subprocess.check_call(["apt-get", "update", "-qq"], env=quiet)
    subprocess.check_call(command, env=quiet, stdout=subprocess.DEVNULL)


def program(name):
    return shutil.which(name, path=PROGRAMS)


def main(job, *rest):
    install_python_packages(EXTRAS[job])
    if job == "demo":
        sample = ROOT / "src/napari_grains/sample_images/ice-fine.tif"
        arguments = ["analyze", os.path.relpath(sample), "--out", "results", *rest]
        return subprocess.call([program("napari-grains"), *arguments])
    if job == "gui":
        install_debian_packages(DEBIAN.split()[:-2])
        return subprocess.call([program("napari-grains"), "gui", *rest])
    install_debian_packages(DEBIAN.split())
    if job == "setup":
        return 0
    command = [program("python"), "-m", "pytest", "-n", "auto", "--dist", "worksteal", *rest]
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        if not shutil.which("xvfb-run"):
            sys.exit("The window tests need a screen; install Xvfb, or run them on a desktop.")
        command = ["xvfb-run", "-a", "-s", "-screen 0 1920x1080x24", *command]
    return subprocess.call(command, cwd=ROOT)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036 (this runs before anything checks the version)
        sys.exit("napari-grains needs Python 3.11 or later; run this script with such a Python.")
    arguments = sys.argv[2:] if LOWEST else sys.argv[1:]
    if not arguments or arguments[0] not in EXTRAS:
        sys.exit(__doc__)
    try:
        sys.exit(main(*arguments))
    except subprocess.CalledProcessError:
        sys.exit("The installation failed; the lines above say why.")
