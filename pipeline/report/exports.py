"""The summary as Markdown and as LaTeX, with every name kept as text."""

import itertools
import re

from subband.pipeline.evaluation.results import Results
from subband.pipeline.report.tables import Column, cost_columns, filter_columns, quality_columns
from subband.pipeline.report.wording import answer, cautions, method

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "`": r"\textasciigrave{}"},
    **{"∞": r"$\infty$", "×": r"$\times$", "π": r"$\pi$"},
}


def _tables(results: Results) -> list[list[Column]]:
    lines = results.summary.lines
    names = [
        Column("", "Rank", [str(line.rank or "") for line in lines]),
        Column("", "Bank", [line.series for line in lines]),
    ]
    parts = quality_columns(results), filter_columns(results) + cost_columns(results)
    return [names + columns for columns in parts if columns]


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$#@]|^[-+]", r"\\\g<0>", _one_line(text))


def latex_text(text: str) -> str:
    return re.sub("-(?=-)", "-{}", "".join(_LATEX.get(character, character) for character in _one_line(text)))


def markdown_summary(results: Results) -> str:
    blocks = [f"# {markdown_text(results.experiment.title)}", markdown_text(answer(results))]
    for columns in _tables(results):
        rows = [[": ".join(filter(None, [column.group, column.title])) for column in columns]]
        rows.append(["---:", ":---", *["---:"] * (len(columns) - 2)])
        for rank, name, *cells in zip(*(column.cells for column in columns), strict=True):
            rows.append([rank, markdown_text(name), *(cell.replace("*", "\\*") for cell in cells)])
        blocks.append("\n".join(f"| {' | '.join(row)} |" for row in rows))
    blocks.append("\n".join(f"- {markdown_text(note)}" for note in cautions(results) + method(results)))
    return "\n\n".join(blocks) + "\n"


def latex_summary(results: Results) -> str:
    lines = [r"% Needs \usepackage{booktabs}. Names outside the Latin scripts need XeLaTeX or LuaLaTeX."]
    lines += [r"\begin{table*}", r"\centering\footnotesize\setlength{\tabcolsep}{4pt}"]
    lines.append(rf"\caption{{{latex_text(results.experiment.title)}. {latex_text(answer(results))}}}")
    for columns in _tables(results):
        groups, rules, first = [], [], 1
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
        lines += [r"\bottomrule", r"\end{tabular}\par\medskip"]
    lines += [r"\parbox{\linewidth}{\scriptsize", *map(latex_text, cautions(results) + method(results)), "}"]
    return "\n".join([*lines, r"\end{table*}"]) + "\n"
