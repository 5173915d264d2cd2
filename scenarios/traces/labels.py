"""Columns whose cells name things, such as MTs or addresses."""

import re

import numpy as np
from numpy.typing import NDArray

from scenarios.traces.blocks import Block

_WHOLE = re.compile(r"([+-]?\d{1,30})(?:[.,]0*)?")
_EXPONENT = re.compile(r"\d(?:\.\d{1,20})?e[+-]?\d\d?")


def canonical(label: object) -> str:
    """One spelling for "UE1" and " ue1", and for 7, 07, 7.0 and 7e0."""
    text = str(label).strip().casefold()
    if _EXPONENT.fullmatch(text) and ("." in text or "+" in text):
        text = repr(float(text))
    whole = _WHOLE.fullmatch(text)
    return str(int(whole[1])) if whole else text


def _natural_order(label: str) -> tuple[int, list[str | int]]:
    """Numbers by value; in names, runs of digits by value, so that ue2 precedes ue10."""
    if _WHOLE.fullmatch(label):
        return 0, [int(label)]
    parts = re.split(r"(\d{1,30})", label)
    return 1, [int(part) if index % 2 else part for index, part in enumerate(parts)]


class Labels:
    """The distinct labels of one column, gathered block by block."""

    def __init__(self, column: int) -> None:
        self.column = column
        self.code_of: dict[str, int] = {}

    def codes(self, block: Block) -> NDArray[np.int64]:
        """A number for each row's label, in order of first appearance."""
        cells = block.texts(self.column)
        known = {
            cell: self.code_of.setdefault(canonical(cell), len(self.code_of))
            for cell in dict.fromkeys(cells)
        }
        return np.fromiter(map(known.__getitem__, cells), np.int64, len(cells))

    def mt_codes(self, block: Block) -> NDArray[np.int64]:
        """As `codes`, for a column that must name an MT in every row."""
        codes = self.codes(block)
        if "" in self.code_of:
            raise block.refusal(int((codes == self.code_of[""]).argmax()), self.column, "is no MT")
        return codes

    def ranked(self, codes: NDArray[np.int64]) -> tuple[list[str], NDArray[np.int64]]:
        """The labels in rising order, and each code's place among them."""
        ordered = sorted(self.code_of, key=_natural_order)
        return ordered, np.argsort([self.code_of[label] for label in ordered])[codes]
