"""Build the manual as a site that opens from disk: python docs/build_site.py FOLDER

The pages must read well as plain Markdown too, so Zensical gets a changed copy of them. A site
cannot link out of docs/, so each file that a page names elsewhere is copied in. And api.md, a plain
table of the public names, gains each name's docstring.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
LOCAL_LINK = re.compile(r"\]\((?!https://)([^)#]+)")
NAMES_ROW = re.compile(r"^\| `(mmq_gym[\w.]*)` \| (.*?) \|", re.MULTILINE)
NAME = re.compile(r"`(\w+)`")
WIDE_TABLES = """<style>
.md-grid {max-width: 100rem}
.md-typeset table:not([class]) :is(th, td) {min-width: 0; padding: 0.4em 0.6em}
</style>
"""


def public_names(page: str) -> list[str]:
    """The full names in api.md's table, whose rows have a module and then names from it."""
    rows = NAMES_ROW.findall(page)
    return [f"{module}.{name}" for module, names in rows for name in NAME.findall(names)]


def _place(file: Path) -> Path:
    """Where a file goes. A notebook is there to be downloaded, and code is shown on a page."""
    if file.is_relative_to(DOCS):
        return file.relative_to(DOCS)
    place = Path("files", file.relative_to(ROOT))
    return place if file.suffix in (".md", ".ipynb") else place.with_name(f"{file.name}.md")


def _with_docstrings(page: str) -> str:
    def linked(row: re.Match[str]) -> str:
        names = NAME.sub(lambda name: f"[{name[0]}](#{row[1]}.{name[1]})", row[2])
        return f"| `{row[1]}` | {names} |"

    entries = "".join(f"\n::: {name}\n" for name in public_names(page))
    return f"{NAMES_ROW.sub(linked, page)}\n## Each name\n{entries}"


def _add(file: Path, pages: Path) -> None:
    """Copy a file in, and all that it links to. A missing one is left for Zensical to report."""
    copy = pages / _place(file)
    if copy.exists() or not file.is_file():
        return
    copy.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(file, copy)
    if copy.suffix != ".md":
        return

    def relinked(link: re.Match[str]) -> str:
        target = (file.parent / link[1]).resolve()
        _add(target, pages)
        return f"]({Path(os.path.relpath(pages / _place(target), copy.parent)).as_posix()}"

    text = file.read_text(encoding="utf-8")
    if file.suffix == ".md":
        text = LOCAL_LINK.sub(relinked, text)
    else:
        head = f"---\nsearch: {{exclude: true}}\n---\n# `{file.relative_to(ROOT).as_posix()}`"
        text = f"{head}\n\n````{file.suffix[1:]}\n{text}````\n"
    if file.name == "api.md":
        text = _with_docstrings(text)
    if file.name == "results.md":
        text = f"---\nhide: [toc]\n---\n{text}\n{WIDE_TABLES}"
    copy.write_text(text, encoding="utf-8")


def build(site: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        project = Path(folder)
        shutil.copy(ROOT / "mkdocs.yml", project)
        for file in (*DOCS.glob("*.md"), *DOCS.glob("*.js")):
            _add(file, project / "docs")
        command = [sys.executable, "-m", "zensical", "build", "--strict"]
        subprocess.run(command, cwd=project, env=os.environ | {"PYTHONPATH": str(ROOT)}, check=True)
        (project / "site/404.html").unlink()  # only a web server would show it
        shutil.copytree(project / "site", site, dirs_exist_ok=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    build(site := parser.parse_args().folder)
    print(f"Open {site / 'index.html'}")
