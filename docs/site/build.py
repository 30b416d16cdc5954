"""Build the manual into site/, where it opens from the disk and fetches nothing. A broken link or formula fails."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
PAGES = ["*.md", "docs/**/*.md", "docs/**/*.png", "docs/site/*.css", "examples/*/README.md"]
SOURCE = ["flows/**/*.py", "methods/**/*.py", "schemas/**/*.py"]


def gather(patterns: list[str], folder: Path) -> None:
    """The files keep their places, so one link serves both the repository and the site."""
    for pattern in patterns:
        for file in ROOT.glob(pattern):
            copy = folder / file.relative_to(ROOT)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(file, copy)


def links(text: str) -> list[str]:
    return list(dict.fromkeys(re.findall(r"\]\(([\w/-]+\.md)\)", text)))


def navigation() -> list[object]:
    """The pages in the order of the README's table. One with a folder of its name heads that folder's pages."""
    entries: list[object] = [{"Start": "README.md"}]
    for page in links((ROOT / "README.md").read_text(encoding="utf-8").split("\n## Manual\n")[1]):
        name = Path(page).stem
        below = [f"docs/{link}" for link in links((ROOT / page).read_text("utf-8")) if link.startswith(f"{name}/")]
        if not page.startswith("examples/"):
            entries.append({name.capitalize(): [{"Overview": page}, *below]} if below else page)
        if name == "python":
            entries.append("docs/site/api.md")
    return entries


def embed_search(site: Path) -> None:
    """A page on the disk may not load a worker from a file, so it gets the search's worker as text."""
    (worker,) = site.glob("assets/javascripts/workers/search.*.js")
    blob = f"new Blob([{json.dumps(worker.read_text(encoding='utf-8'))}])"
    script = f"window.Worker = class extends Worker {{ constructor() {{ super(URL.createObjectURL({blob})); }} }};\n"
    (site / "iframe-worker.js").write_text(script, encoding="utf-8")


def main() -> None:
    with TemporaryDirectory() as temporary:
        folder = Path(temporary)
        gather(PAGES, folder / "pages")
        gather(SOURCE, folder / "source/smallarea")
        settings = (HERE / "mkdocs.yml").read_text(encoding="utf-8")
        (folder / "mkdocs.yml").write_text(f"{settings}nav: {json.dumps(navigation())}\n", encoding="utf-8")
        command = [sys.executable, "-m", "zensical", "build", "--strict"]
        if status := subprocess.call(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(HERE)}):
            sys.exit(status)
        embed_search(folder / "site")
        shutil.rmtree(ROOT / "site", ignore_errors=True)
        shutil.copytree(folder / "site", ROOT / "site")
    print(f"Open {ROOT / 'site/index.html'}")


if __name__ == "__main__":
    main()
