"""Any text in a form that LaTeX compiles, with no package and under any engine."""

import unicodedata

_GREEK = dict(
    zip(
        "αβγδεϵζηθϑικλμνξπϖρϱσςτυφϕχψωΓΔΘΛΞΠΣΥΦΨΩ",
        """alpha beta gamma delta varepsilon epsilon zeta eta theta vartheta iota kappa lambda mu nu
        xi pi varpi rho varrho sigma varsigma tau upsilon varphi phi chi psi omega
        Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega""".split(),  # noqa: SIM905
        strict=True,
    )
)
_MATHEMATICS = {
    **{letter: "\\" + name for letter, name in _GREEK.items()},
    **{sign: f"^{plain}" for sign, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁿ", "0123456789+-n", strict=True)},
    **{sign: f"_{plain}" for sign, plain in zip("₀₁₂₃₄₅₆₇₈₉₊₋ᵢ", "0123456789+-i", strict=True)},
    **{"−": "-", "×": r"\times", "·": r"\cdot", "÷": r"\div", "±": r"\pm", "√": r"\surd"},
    **{"≥": r"\ge", "≤": r"\le", "≠": r"\ne", "≈": r"\approx", "∞": r"\infty", "∝": r"\propto"},
    **{"°": r"^\circ", "′": "'", "→": r"\to", "←": r"\gets", "∑": r"\Sigma", "∆": r"\Delta"},
    **{"ℓ": r"\ell", "∂": r"\partial", "«": r"\ll", "»": r"\gg"},
}
_SIGNS = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # which would continue a row's closing \\
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    **{
        "–": "--",
        "—": "---",
        "‐": "-",
        "‘": "`",
        "’": "'",
        "“": "``",
        "”": "''",
        "∕": "/",
        "⁄": "/",
    },
    **{"ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "ı": r"\i{}"},
    **{"ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "¡": "!`", "¿": "?`"},
    **{"£": r"\pounds{}", "€": r"\texteuro{}", "¥": r"\textyen{}", "§": r"\S{}"},
    **{"©": r"\copyright{}", "®": r"\textregistered{}", "‰": r"\textperthousand{}"},
    # The Greek letters that look like Latin ones have no commands.
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    **{sign: f"${command}$" for sign, command in _MATHEMATICS.items()},
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
_ACCENTS_IN_MATHEMATICS = {"\u0301": "acute", "\u0302": "hat", "\u0303": "tilde", "\u0304": "bar"}
# XeLaTeX and LuaLaTeX read any sign. Where pdfLaTeX would stop, this prints the sign's number.
_OTHER = r"\unicodesign"
_DEFINITION = rf"\providecommand{{{_OTHER}}}[2]{{\ifdefined\Umathcode#2\else[U+#1]\fi}}"


def typeset(text: str) -> str:
    """The text as LaTeX, which may need its ``definitions`` before it."""
    return _joined(unicodedata.normalize("NFC", text))


def definitions(latex: str) -> str:
    """What must come before some typeset text; for most, nothing."""
    return _DEFINITION if _OTHER in latex else ""


def _joined(signs: str) -> str:
    pieces = [""]
    for sign in signs:
        if sign not in _ACCENTS:
            pieces.append(_sign(sign))
        elif pieces[-1].startswith("$") and sign in _ACCENTS_IN_MATHEMATICS:
            pieces[-1] = f"$\\{_ACCENTS_IN_MATHEMATICS[sign]}{{{pieces[-1][1:-1]}}}$"
        else:
            pieces[-1] = f"\\{_ACCENTS[sign]}{{{pieces[-1]}}}"
    return "".join(pieces)


def _sign(sign: str) -> str:
    if sign in _SIGNS:
        return _SIGNS[sign]
    if unicodedata.category(sign) in ("Cc", "Cs", "Zs", "Zl", "Zp"):  # spaces and controls
        return " "
    if unicodedata.category(sign) == "Cf":  # such as a soft hyphen, which is not seen
        return ""
    if sign.isascii():
        return sign
    # A letter and its accents, or the usual form of a sign, such as μ for the micro sign.
    parts = unicodedata.normalize("NFKD", sign)
    if all(part.isascii() or part in _SIGNS or part in _ACCENTS for part in parts):
        return _joined(parts)
    return f"{_OTHER}{{{ord(sign):04X}}}{{{sign}}}"
