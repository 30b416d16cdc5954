"""A Markdown extension that turns arithmatex's formulas into MathML, which browsers draw without a script."""

import re
from html import unescape
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert
from markdown import Extension, Markdown
from markdown.treeprocessors import Treeprocessor

# What latex2mathml lacks or draws badly, and what it takes in its place.
SPELLINGS = {
    r"\\bar(?![a-z])": r"\\overline",
    r"\\[lr]vert(?![a-z])": "|",
    r"\\(log|exp)(?![a-z])": r"\\operatorname{\1}",
}


def mathml(tex: str, display: str) -> str:
    spelt = tex
    for pattern, spelling in SPELLINGS.items():
        spelt = re.sub(pattern, spelling, spelt)
    try:
        markup = convert(spelt, display=display)
    except Exception as error:  # its errors share no base, and do not name the formula
        raise ValueError(f"This formula cannot be converted: {tex}") from error
    if "\\" in markup or "<mi>&</mi>" in markup:  # what it does not know, it copies
        raise ValueError(f"This formula has a command or an environment that cannot be converted: {tex}")
    return markup


class Formulas(Treeprocessor):
    def run(self, root: Element) -> None:
        for element in root.iter():
            if element.get("class") == "arithmatex":
                markup = mathml(unescape(element.text or ""), "block" if element.tag == "div" else "inline")
                element.text = self.md.htmlStash.store(markup)
            if "$" in (element.tail or "") or (element.tag != "code" and "$" in (element.text or "")):
                raise ValueError(f"A $ opens or closes no formula: {element.text or ''}{element.tail or ''}")


class MathML(Extension):
    def extendMarkdown(self, md: Markdown) -> None:
        md.treeprocessors.register(Formulas(md), "mathml", 15)  # after the inline patterns, which find the formulas


makeExtension = MathML
