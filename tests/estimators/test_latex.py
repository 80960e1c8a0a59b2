"""Any name gives LaTeX that compiles."""

import shutil
import subprocess

import pytest

import lifedists as ld
from estimators.tables._latex import definitions, typeset

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")


def compile_latex(body, folder):
    document = f"\\documentclass{{article}}\\begin{{document}}\n{body}\n\\end{{document}}"
    (folder / "t.tex").write_text(document, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-draftmode", "t.tex"]
    done = subprocess.run(command, cwd=folder, input=b"", capture_output=True, timeout=120)
    assert done.returncode == 0, done.stdout[-1000:].decode(errors="replace")


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("λ₁", r"$\lambda$$_1$"),
        ("µm", r"$\mu$m"),
        ("Δσ²", r"$\Delta$$\sigma$$^2$"),
        ("θ\N{COMBINING CIRCUMFLEX ACCENT}", r"$\hat{\theta}$"),
        ("Größe", r"Gr\"{o}\ss{}e"),
        ("e\N{COMBINING ACUTE ACCENT}", r"\'{e}"),
        ("℃", r"$^\circ$C"),
        ("a\x00\tb", "a  b"),
        ("Ж", r"\unicodesign{0416}{Ж}"),
    ],
)
def test_signs(text, latex):
    assert typeset(text) == latex


@needs_latex
def test_every_sign_compiles(tmp_path):
    numbers = [*range(0x530), *range(0x1E00, 0x2300), *range(0x3300, 0x3400), 0x4E2D, 0x1F600]
    # Each is alone at the start of a cell, and then under two accents.
    rows = [f"{typeset(chr(n))} & {typeset(chr(n) + chr(0x302) + chr(0x327))}" for n in numbers]
    tables = [
        "\\begin{tabular}{ll}" + "\\\\\n".join(rows[first : first + 40]) + "\\end{tabular}\\par"
        for first in range(0, len(rows), 40)
    ]
    body = "\n".join(tables)
    compile_latex(definitions(body) + body, tmp_path)


@needs_latex
def test_a_table_with_greek_and_chinese_names(tmp_path):
    columns = {"Δσ": [1, 2, 3, 4, 5, 7], "温度": [3, 1, 4, 1, 5, 9]}
    data = ld.Data([5, 3, 8, 2, 9, 4], covariates=columns, unit="µs")
    model = ld.Model("exponential", data, formula="Δσ + 温度")
    latex = model.compare(list(columns), methods="mle").to_latex()
    assert r"$\Delta$$\sigma$" in latex
    compile_latex(latex, tmp_path)
