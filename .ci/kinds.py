"""A lint rule: nothing above ``_problem`` reads a model's structure, or asks it for its kind.

The import linter keeps the kinds' classes inside ``_problem``. This looks at attributes.
"""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "lifedists"
ABOVE = [
    "_inference",
    "_storage",
    "_results",
    "_comparison",
    "_model.py",
    "_studies",
    "_restoring.py",
    "plots",
    "_report",
    "_cli",
]
# What a model is made of, and the marks by which its kinds know their samples.
PRIVATE = {"structure", "stratum", "strata", "distribution", "predictor", "effect", "scored"}
MARKS = {"_systems", "_steps"}
# These write samples, read them or show them, and so must know their columns.
KNOW_COLUMNS = {"_storage/samples.py", "_cli/parts.py", "_cli/schemes.py", "_report/sample.py"}


def faults(source: str, name: str) -> Iterator[str]:
    """Each forbidden attribute in a module's source."""
    forbidden = PRIVATE if name in KNOW_COLUMNS else PRIVATE | MARKS
    for node in ast.walk(ast.parse(source)):
        if not (isinstance(node, ast.Attribute) and node.attr in forbidden):
            continue
        owner = ast.unparse(node.value)
        is_a_plan = node.attr == "_steps" and owner.endswith(("plan", "part"))
        if owner != "self" and not is_a_plan:
            yield f"lifedists/{name}:{node.lineno}: reads .{node.attr}; ask the Problem instead"


def main() -> int:
    found: list[str] = []
    for layer in ABOVE:
        for path in sorted((PACKAGE / layer).rglob("*.py")) or [PACKAGE / layer]:
            found += faults(path.read_text(encoding="utf-8"), path.relative_to(PACKAGE).as_posix())
    print("\n".join(found) or "No layer above _problem asks a model for its kind.")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main())
