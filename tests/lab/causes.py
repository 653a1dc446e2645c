"""Which of `nat64srv check`'s causes there are, and which the tests have produced."""
import re
import tempfile
from pathlib import Path

TABLE = Path(__file__).parents[2] / "src/check/causes.def"
SEEN = Path(tempfile.gettempdir(), "causes")


def note_those_in(output):
    if found := re.findall(r'"result": "\w+",\s+"cause": "([\w-]+)"', output):
        with SEEN.open("a") as seen:
            seen.write("".join(f"{cause}\n" for cause in found))


def never_produced():
    names = re.findall(r"^CAUSE\((\w+),", TABLE.read_text(), re.MULTILINE)
    seen = SEEN.read_text().split()
    return [name for name in names if name.lower().replace("_", "-") not in seen]
