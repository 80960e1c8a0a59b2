"""The text of a formula: what it may hold, and stand-ins for the names in it.

Formulaic reads parts of a formula as Python, where many names cannot be written and others mean
something else. So it is handed a plain identifier for each column and each piece of quoted text,
and the user's own words are put back into what it returns.
"""

import ast
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import DataError
from ..._limits import LONGEST_FORMULA, check_limit
from .limits import limited_parser

_NODES = (
    *(ast.Name, ast.Load, ast.Constant, ast.Call, ast.keyword, ast.Attribute),
    *(ast.List, ast.Tuple, ast.Dict, ast.Subscript, ast.Slice),
    *(ast.BinOp, ast.operator, ast.UnaryOp, ast.unaryop, ast.Compare, ast.cmpop),
)
_TEXT = r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
_STAND_IN = re.compile(r"_lifedists_\d+_")
# Formulaic drops a level that begins with two underscores. These signs sort as those do.
_UNDERSCORES = "_^\U0010ffff"


class ModelFormula:
    """A checked formula. ``parsed`` is Formulaic's form of it, and ``columns`` those it uses.

    ``code`` has each factor that is written in Python, under its text. ``parsed`` only looks up
    the values of those by that text, so that Formulaic computes none of them. ``offsets`` has the
    texts of the terms that have no coefficient, which ``parsed`` leaves out.
    """

    def __init__(self, text: str, available: list[str], functions: Collection[str]) -> None:
        import formulaic

        check_limit("the formula's length", len(text), LONGEST_FORMULA, error=DataError)
        self.code: dict[str, ast.expr] = {}
        self._available = available
        self._functions = {*formulaic.transforms.TRANSFORMS, *functions} - {"np", "contr", "Q"}
        self._columns: dict[str, str] = {}
        self._texts: dict[str, str] = {}
        self._spellings: dict[str, str] = {}
        self._depth = 0  # of brackets that hold Python, at the point that has been read
        try:
            plain = self._with_stand_ins(text)
            if "~" in plain:
                raise DataError('formula: give only the right-hand side, as in "age + sex"')
            self.parsed = formulaic.Formula(plain, _parser=limited_parser())
            factors = [factor for term in self.parsed for factor in term.factors]
            used = [name for factor in factors for name in self._check(factor)]
        except (
            formulaic.errors.FormulaicError,
            SyntaxError,
            AttributeError,
            RecursionError,
            MemoryError,  # Python's parser gives this for brackets or signs nested too deeply
        ) as error:
            reason = self.spell(str(error).partition("\n")[0])
            for name in map(str, available):
                if not name.isidentifier() and name in text.replace(f"`{name}`", ""):
                    reason = f"{reason.rstrip('.')}; put the column's name in backticks: `{name}`"
                    break
            raise DataError(f"cannot read the formula {text!r}: {reason}") from None
        self.columns = list(dict.fromkeys(used))
        for factor in factors:
            if factor.expr in self.code:
                factor.eval_method = "lookup"
        self.offsets = self._take_offsets()
        # The time scale is an intercept, even in a formula that says "- 1".
        intercept = formulaic.Formula("1")[0]
        if intercept not in self.parsed:
            self.parsed.insert(0, intercept)

    def _take_offsets(self) -> list[str]:
        def is_offset(node: ast.AST) -> bool:
            return isinstance(node, ast.Call) and getattr(node.func, "id", None) == "offset"

        found = []
        for term in list(self.parsed):
            codes = [self.code[x.expr] for x in term.factors if x.expr in self.code]
            calls = [node for code in codes for node in ast.walk(code) if is_offset(node)]
            if not calls:
                continue
            if len(term.factors) > 1 or calls != codes:
                raise DataError("formula: an offset is a term of its own, as in x + offset(log(n))")
            found.append(term.factors[0].expr)
            self.parsed.remove(term)
        return found

    def _with_stand_ins(self, text: str) -> str:
        # The known names come first, so that one may itself hold a backtick.
        known = [re.escape(name) for name in sorted(self._available, key=len, reverse=True)]
        pattern = (
            rf"`(?P<quoted>{'|'.join([*known, '[^`]*'])})`"
            rf"|Q\(\s*(?P<patsy>{_TEXT})\s*\)"
            rf"|(?P<text>{_TEXT})"
            r"|(?P<word>[\w.]+)(?P<not_a_value>(?=\(|\s*=(?!=)))?"
            r"|(?P<opens_python>\{|(?<=[\w.])[(\[])|(?P<opens>[(\[])|(?P<closes>[)\]}])"
        )
        return re.sub(pattern, self._replace, text)

    def _replace(self, match: re.Match[str]) -> str:
        if match["opens_python"] or (self._depth and match["opens"]):
            self._depth += 1
        elif self._depth and match["closes"]:
            self._depth -= 1
        if (name := match["quoted"]) is not None:
            # Formulaic keeps the backticks in a coefficient's name only within Python.
            return self._column(name, match[0] if self._depth else name)
        if match["patsy"]:
            name = ast.literal_eval(match["patsy"])
            return self._column(name, f"Q({name!r})")
        if match["text"]:
            value = ast.literal_eval(match["text"])
            return self._stand_in(self._texts, _shield(value), repr(value))
        word = match["word"]
        is_value = word and match["not_a_value"] is None and not re.fullmatch(r"[0-9.]+", word)
        return self._column(word, word) if is_value and word in self._available else match[0]

    def _column(self, name: str, spelling: str) -> str:
        if name not in self._available:
            raise self._no_column(name)
        return self._stand_in(self._columns, name, spelling)

    def _stand_in(self, known: dict[str, str], value: str, spelling: str) -> str:
        same = (key for key in known if (known[key], self._spellings[key]) == (value, spelling))
        key = next(same, f"_lifedists_{len(self._spellings)}_")
        known[key], self._spellings[key] = value, spelling
        return f" {key} "

    def _no_column(self, name: str) -> DataError:
        choices = ", ".join(self._available)
        if any(not re.fullmatch(r"[\w.]+", column) for column in self._available):
            choices += ", with backticks around a name that is not one word"
        return DataError(f"formula: there is no column {name!r}; choose from {choices}")

    def _check(self, factor: Any) -> list[str]:
        """The factor's columns. Its Python may compute with them, and do nothing else."""
        if factor.eval_method.value == "literal":
            return []
        if factor.eval_method.value == "lookup":
            if factor.expr not in self._columns:
                raise self._no_column(self.spell(factor.expr))
            return [self._columns[factor.expr]]
        self.code[factor.expr] = ast.parse(factor.expr, mode="eval").body
        nodes = list(ast.walk(self.code[factor.expr]))
        for node in nodes:
            if not isinstance(node, _NODES) or (isinstance(node, ast.Call) and not _is_plain(node)):
                raise DataError(
                    f"formula: {self.spell(ast.unparse(node))} is not allowed; a term may hold "
                    "columns, numbers, quoted text, lists, arithmetic, comparisons and the known "
                    "functions, so compute anything else as a column first"
                )
        owners = [node.value for node in nodes if isinstance(node, ast.Attribute)]
        for node in nodes:
            if isinstance(node, ast.Attribute) and not _is_known(node):
                raise DataError(
                    f"formula: {self.spell(ast.unparse(node))} is not a known function or column"
                )
        names = [node.id for node in nodes if isinstance(node, ast.Name) and node not in owners]
        for name in names:
            if name not in self._spellings and name not in self._functions:
                raise self._no_column(name)
        return [self._columns[name] for name in names if name in self._columns]

    def values(self, table: pd.DataFrame) -> dict[str, Any]:
        """What each stand-in stands for, with the columns taken from this table."""
        used = {key: name for key, name in self._columns.items() if name in self.columns}
        return self._texts | {key: _shield_levels(table[name]) for key, name in used.items()}

    def spell(self, text: str) -> str:
        """A name, code or a message from Formulaic, in the user's words."""
        spelled = _STAND_IN.sub(lambda match: self._spellings.get(match[0], match[0]), text)
        return spelled.replace(_UNDERSCORES, "__")

    def categories(self, encoder_state: Mapping[str, Any]) -> set[str]:
        """The columns that Formulaic took for categories, as they are or through C()."""
        found = set()
        for code, (kind, _) in encoder_state.items():
            match = re.fullmatch(rf"(?:\w+\()?({_STAND_IN.pattern})(?:(?:,.*)?\))?", code)
            if kind.value == "categorical" and match and match[1] in self._columns:
                found.add(self._columns[match[1]])
        return found


def _is_known(node: ast.Attribute) -> bool:
    from formulaic.transforms.contrasts import ContrastsRegistry

    owner = getattr(node.value, "id", None)
    if owner == "np":
        return isinstance(vars(np).get(node.attr), np.ufunc)
    return owner == "contr" and node.attr in vars(ContrastsRegistry) and node.attr[0] != "_"


def _is_plain(call: ast.Call) -> bool:
    """Whether a function is called by its name, and only to return a value."""
    if not isinstance(call.func, ast.Name | ast.Attribute):
        return False
    # NumPy writes into an argument beyond a function's inputs.
    function = vars(np).get(call.func.id if isinstance(call.func, ast.Name) else call.func.attr)
    if isinstance(function, np.ufunc) and (call.keywords or len(call.args) > function.nin):
        return False
    return all(keyword.arg and not keyword.arg.startswith("_") for keyword in call.keywords)


def _shield(level: Any) -> Any:
    hidden = isinstance(level, str) and level.startswith("__")
    return _UNDERSCORES + level[2:] if hidden else level


def _shield_levels(column: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column):
        return column
    levels = column.cat.categories if column.dtype == "category" else column.unique()
    if len(set(map(str, levels))) < len(levels):
        raise DataError(
            f"the covariate {column.name} holds the same level as a number and as text; "
            "make the whole column one or the other"
        )
    return column.map(_shield) if any(str(x).startswith("__") for x in levels) else column
