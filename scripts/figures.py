"""Draw the manual's figures, by running the tutorials and the examples."""

import contextlib
import re
import runpy
import tempfile
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parents[1]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for page in ROOT.glob("docs/tutorial-*.md"):
            blocks = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
            exec("\n".join(blocks), {})
        for example in ROOT.glob("examples/*.py"):
            runpy.run_path(str(example))
        for drawn in Path().glob("*.png"):
            image = Image.open(drawn).convert("RGB")
            image.thumbnail((1300, 1300))
            image.quantize(256, Image.Quantize.MAXCOVERAGE).save(
                ROOT / "docs" / "figures" / drawn.name, optimize=True
            )


if __name__ == "__main__":
    main()
