"""The summary as Markdown and as LaTeX, with every name kept as text."""

from __future__ import annotations

import itertools
import re

from subband.pipeline.evaluation.results import Results
from subband.pipeline.report.method import method
from subband.pipeline.report.tables import Column, Table, summary_tables
from subband.pipeline.report.wording import answer, cautions

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "`": r"\textasciigrave{}"},
    **{"∞": r"$\infty$", "×": r"$\times$", "π": r"$\pi$", "≥": r"$\geq$", "−": "$-$", "·": r"$\cdot$"},
    **{"†": r"\dag{}", "‡": r"\ddag{}"},
}


def _with_names(table: Table) -> list[Column]:
    return [
        Column("", "Rank", [str(rank or "") for rank in table.ranks]),
        Column("", "Bank", table.names),
        *table.columns,
    ]


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def markdown_text(text: str) -> str:
    """Text that Markdown shows as it is, on one line."""
    return re.sub(r"[\\`*_\[\]<>|&~$#@]|^[-+]", r"\\\g<0>", _one_line(text))


def latex_text(text: str) -> str:
    """Text that LaTeX shows as it is, on one line."""
    return re.sub("-(?=-)", "-{}", "".join(_LATEX.get(character, character) for character in _one_line(text)))


def markdown_summary(results: Results) -> str:
    """The answer, the tables and their notes, as Markdown."""
    blocks = [f"# {markdown_text(results.experiment.title)}", markdown_text(answer(results))]
    for table in summary_tables(results):
        columns = _with_names(table)
        rows = [[": ".join(filter(None, [column.group, column.title])) for column in columns]]
        rows.append(["---:", ":---", *["---:"] * (len(columns) - 2)])
        for rank, name, *cells in zip(*(column.cells for column in columns), strict=True):
            rows.append([rank, markdown_text(name), *(re.sub("[*<]", r"\\\g<0>", cell) for cell in cells)])
        blocks.append(f"## {table.title}")
        blocks.append("\n".join(f"| {' | '.join(row)} |" for row in rows))
    blocks.append("## Notes")
    blocks.append("\n".join(f"- {markdown_text(note)}" for note in cautions(results) + method(results)))
    return "\n\n".join(blocks) + "\n"


def latex_summary(results: Results) -> str:
    """The answer, the tables and their notes. Each table is a LaTeX float, since together they overflow a page."""
    lines = [r"% Needs \usepackage{booktabs}. Names outside the Latin scripts need XeLaTeX or LuaLaTeX."]
    for number, table in enumerate(summary_tables(results)):
        caption = f"{table.title}." if number else f"{results.experiment.title}. {answer(results)}"
        lines += [r"\begin{table*}", r"\centering\footnotesize\setlength{\tabcolsep}{4pt}"]
        lines.append(rf"\caption{{{latex_text(caption)}}}")
        columns, groups, rules, first = _with_names(table), [], [], 1
        for group, members in itertools.groupby(column.group for column in columns):
            width = len(list(members))
            groups.append(rf"\multicolumn{{{width}}}{{c}}{{{latex_text(group)}}}")
            rules += [rf"\cmidrule(lr){{{first}-{first + width - 1}}}"] * bool(group)
            first += width
        lines += [rf"\begin{{tabular}}{{rl{'r' * (len(columns) - 2)}}}", r"\toprule", " & ".join(groups) + r" \\"]
        lines += ["".join(rules), " & ".join(latex_text(column.title) for column in columns) + r" \\", r"\midrule"]
        for rank, name, *cells in zip(*(column.cells for column in columns), strict=True):
            numbers = (re.sub(r"(?<!e)-", "$-$", latex_text(cell)) for cell in cells)
            lines.append(" & ".join([rank, latex_text(name), *numbers]) + r" \\")
        lines += [r"\bottomrule", r"\end{tabular}", r"\end{table*}"]
    notes = map(latex_text, cautions(results) + method(results))
    return "\n".join([*lines, r"{\footnotesize\noindent", *notes, r"\par}"]) + "\n"
