"""Writes the pages with their results to build/manual-source, and the site to build/manual."""

import re
import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

from ci.manual import reference
from ci.manual.examples import ROOT, check_commands, with_results

SOURCE, SITE = ROOT / "build" / "manual-source", ROOT / "build" / "manual"

# Examples run in this order, and a page may open what an earlier one has saved.
CONTENTS = {
    "Start": ["tutorial", "example-files", "surveys", "commands", "own-methods", "clusters"],
    "Methods": [
        "surface",
        "wells",
        "well-files",
        "inversion",
        "layered",
        "prestack",
        "prony",
        "migration",
        "aem",
    ],
    "Formats": ["segy", "stores", "tables", "aem-systems"],
    "Evidence": ["published", "benchmarks"],
    "Reference": ["reference/index"],
    "Development": ["architecture", "contributing"],
}
# Their Python needs a cluster or a bucket, or is part of a package.
NOT_RUN = {"clusters", "commands", "stores", "contributing"}


def pages() -> dict[str, str]:
    """The two files at the top of the repository join those of docs/, and links follow them."""
    found = {path.stem: path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md")}
    found["index"] = (ROOT / "README.md").read_text("utf-8")
    found["contributing"] = (ROOT / "CONTRIBUTING.md").read_text("utf-8")
    moves = {"docs/": "", "CONTRIBUTING.md": "contributing.md", "README.md": "index.md"}
    link = re.compile(rf"\]\((?:\.\./)?({'|'.join(moves)})")
    return {name: link.sub(lambda m: f"]({moves[m[1]]}", text) for name, text in found.items()}


def run_examples(texts: dict[str, str], work: Path) -> dict[str, str]:
    # The README and the tutorial must run in an empty folder. The README has its picture already.
    with_results("README", texts["index"], work / "readme", work / "unused")
    ran = {}
    for name in (name for part in CONTENTS.values() for name in part):
        if name in texts and name not in NOT_RUN:
            alone = name == "tutorial"
            folder = work / (name if alone else "others")
            ran[name] = with_results(name, texts[name], folder, SOURCE / "drawn", commands=alone)
    return ran


def navigation() -> str:
    return "".join(
        "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", *names, "```", ""])
        for caption, names in CONTENTS.items()
    )


def main() -> int:
    for folder in (SOURCE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(ROOT / "docs", SOURCE)
    texts = pages()
    for name, text in texts.items():
        check_commands(name, text)
    with tempfile.TemporaryDirectory() as work:
        texts |= run_examples(texts, Path(work))
    texts |= reference.pages()
    texts["index"] += navigation()
    (SOURCE / "reference").mkdir()
    for name, text in texts.items():
        (SOURCE / f"{name}.md").write_text(text, "utf-8")
    options = ["--quiet", "--nitpicky", "--fail-on-warning", "--conf-dir", Path(__file__).parent]
    options += ["--doctree-dir", SOURCE / ".doctrees", SOURCE, SITE]
    if failed := build_main([str(option) for option in options]):
        return failed
    print(f"Wrote {SITE / 'index.html'}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
