"""Write the table of pairs in `combinations.md`, from the conflicts by which the library refuses them."""

import re
from pathlib import Path

from cvx_invariance.systems.features import CONFLICTS

HEAD = "| feature | does not go with |\n|---|---|\n"

if __name__ == "__main__":
    others: dict[str, list[str]] = {}
    for conflict in CONFLICTS:
        others.setdefault(conflict.feature, []).extend(conflict.others)
    rows = "".join(f"| {feature} | {', '.join(names)} |\n" for feature, names in others.items())
    page = Path(__file__).with_name("combinations.md")
    text = re.sub(re.escape(HEAD) + r"(\|.*\n)*", HEAD + rows, page.read_text(encoding="utf-8"))
    page.write_text(text, encoding="utf-8")
