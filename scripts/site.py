"""A hook for MkDocs: the README is the front page, and the reference is made afresh."""

import re
import sys
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))
_OUTSIDE = re.compile(r"\]\((?:\.\./)?((?:docker|examples|tests)/[\w./]+|LICENSE)\)")


def on_files(files: Any, config: Any) -> Any:
    from scripts import reference

    pages = {"index.md": ROOT / "README.md", "CONTRIBUTING.md": ROOT / "CONTRIBUTING.md"}
    texts = {name: path.read_text(encoding="utf-8") for name, path in pages.items()}
    every = [
        *texts.values(),
        *(path.read_text(encoding="utf-8") for path in ROOT.glob("docs/*.md")),
    ]
    for name in set(_OUTSIDE.findall("\n".join(every))):
        texts[f"{name}.txt"] = (ROOT / name).read_text(encoding="utf-8")
    files.remove(files.get_file_from_path("api.md"))
    for name, text in (texts | {"api.md": reference.page()}).items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return re.sub(r"\]\((docs/|\.\./)", "](", _OUTSIDE.sub(r"](\1.txt)", markdown))
