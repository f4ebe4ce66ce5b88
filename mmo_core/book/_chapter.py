"""A chapter's figures and claims, and the summary that closes it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from IPython.display import HTML, display
from matplotlib.figure import Figure

from mmo_core.book._claims import (
    VERDICTS,
    Claim,
    ClaimError,
    anchor_for,
    is_reproduced,
    plain,
    same_values,
    shown,
)
from mmo_core.book._images import image_tag
from mmo_core.book._printed import flatten
from mmo_core.book._prose import as_text, say, table
from mmo_core.book._record import is_static, note
from mmo_core.book._style import use_style


class Chapter:
    """The figures and claims of one notebook. Making it sets the book's plot style.

    Parameters
    ----------
    name
        The notebook's name, without ``.ipynb``.
    figures
        How many figures the paper has. `summary` fails unless all were drawn.
    """

    def __init__(self, name: str, *, figures: int = 0) -> None:
        self._name = name
        self._figure_count = figures
        self._drawn: set[int] = set()
        self._claims: dict[tuple[str, str], Claim] = {}
        use_style()
        if figures:
            note("unfinished")

    def __repr__(self) -> str:
        drawn = f"{len(self._drawn)} of {self._figure_count} figures"
        return f"<Chapter {self._name}: {drawn}, {len(self._claims)} claims>"

    def figure(
        self, figure: Figure, *, caption: str, alt: str, paper: int | str | Sequence[int | str] = ()
    ) -> None:
        """Show a Matplotlib figure with its caption, and close it.

        Parameters
        ----------
        figure
            The figure.
        caption
            Markdown that says what to look at.
        alt
            Plain text for a reader who cannot see the picture.
        paper
            Which of the paper's figures this is: ``2``, ``"9b"`` or ``[6, 7]``.
        """
        labels = [str(label) for label in flatten(paper)]
        numbers = {self._figure_number(label) for label in labels}
        image = image_tag(figure, alt)
        anchors = "".join(f'<span id="paper-fig-{n}"></span>' for n in sorted(numbers - self._drawn))
        display(HTML(f'<div class="mmo-figure">{anchors}{image}</div>'))
        say(" ".join([*(f"**Paper's Fig. {label}.**" for label in labels), *caption.split()]))
        self._drawn |= numbers

    def _figure_number(self, label: str) -> int:
        number = re.match(r"\d+", label)
        if not number or not 1 <= int(number[0]) <= self._figure_count:
            raise ValueError(f"the paper has {self._figure_count} figures, and no Fig. {label}")
        return int(number[0])

    def claim(
        self,
        where: str,
        quantity: str,
        printed: str,
        computed: Any,
        *,
        unit: str = "",
        holds: bool | None = None,
        reason: str = "",
        misprint: bool = False,
    ) -> None:
        """Record a statement of the paper that this run reproduces, and fail if it does not.

        Parameters
        ----------
        where
            The place in the paper, such as ``"Table I"``.
        quantity
            What is claimed, as Markdown.
        printed
            The paper's value as text: ``"-2.64"``, ``"~30"``, ``"8 to 12"``, ``"< 0.025"``,
            ``"2^1 1^1"``, ``"subcritical"``, or several of these between commas.
        computed
            A number, a word, a signature, a truth value, or a list of them.
        unit
            Shown after both values.
        holds
            For a statement or a formula: whether it is true, as computed. `computed` is then the evidence.
        reason
            A remark for the table.
        misprint
            Whether the paper has a slip of the pen here, which `reason` describes.

        Raises
        ------
        ClaimError
            If the computed value is not the printed one.
        """
        if not is_reproduced(printed, computed, holds):
            raise ClaimError(
                f"{where}, {quantity}: the paper prints {printed}, but we compute {as_text(computed, 12)}"
            )
        self._add("reproduced", where, quantity, printed, computed, unit, reason, misprint)

    def close(
        self,
        where: str,
        quantity: str,
        printed: str,
        computed: Any,
        *,
        pinned: Any,
        reason: str,
        tolerance: float | Sequence[float] | None = None,
        unit: str = "",
        holds: bool | None = None,
        misprint: bool = False,
    ) -> None:
        """Record a value that misses the printed one without changing the paper's point.

        The parameters not listed here are those of `claim`.

        Parameters
        ----------
        pinned
            Our own value, written out, so that a change in it is noticed.
        reason
            Why the two differ, as Markdown.
        tolerance
            How far a number may lie from its pinned value. Counts, words and patterns need none.

        Raises
        ------
        ClaimError
            If the value has left its pin, or reproduces the printed one after all.
        """
        _check_pin(f"{where}, {quantity}", printed, computed, holds, pinned, tolerance)
        self._add("close", where, quantity, printed, computed, unit, reason, misprint)

    def differs(
        self,
        where: str,
        quantity: str,
        printed: str,
        computed: Any,
        *,
        pinned: Any,
        reason: str,
        second: tuple[str, Any],
        tolerance: float | Sequence[float] | None = None,
        second_tolerance: float | Sequence[float] | None = None,
        unit: str = "",
        holds: bool | None = None,
        misprint: bool = False,
    ) -> None:
        """Record a value that disagrees with the paper, and that a second method confirms.

        The parameters not listed here are those of `close`.

        Parameters
        ----------
        second
            The name of an independent method, and the value that it gave in this run.
        second_tolerance
            How far that value may lie from ours, if not `tolerance`.

        Raises
        ------
        ClaimError
            As for `close`, and if the second method does not confirm the value.
        """
        _check_pin(f"{where}, {quantity}", printed, computed, holds, pinned, tolerance)
        if not (isinstance(second, tuple) and len(second) == 2 and isinstance(second[0], str) and second[0]):
            raise TypeError("second= needs a pair: the name of the method, and its value")
        method, value = second
        if not same_values(computed, value, tolerance if second_tolerance is None else second_tolerance):
            raise ClaimError(
                f"{where}, {quantity}: we compute {as_text(computed, 12)}, "
                f"but the second method ({method}) gives {as_text(value, 12)}"
            )
        confirmation = f"{method}: {shown(value, printed, unit)}"
        self._add("differs", where, quantity, printed, computed, unit, reason, misprint, confirmation)

    def _add(
        self,
        verdict: str,
        where: str,
        quantity: str,
        printed: str,
        computed: Any,
        unit: str,
        reason: str,
        misprint: bool,
        second_method: str = "",
    ) -> None:
        if (verdict != "reproduced" or misprint) and not reason.strip():
            raise ValueError(f"{where}, {quantity}: a difference or a misprint needs a reason")
        # In Jupyter a cell may be run again; in a build, a repeat would hide the first claim.
        if self._claims.pop((where, quantity), None) and is_static():
            raise ValueError(f"{where}, {quantity}: two claims have this place and quantity")
        anchor = anchor_for(where, quantity)
        while any(claim.anchor == anchor for claim in self._claims.values()):
            anchor += "-b"
        theirs, ours = shown(printed, printed, unit), shown(computed, printed, unit)
        reason = " ".join(reason.split())
        note("unfinished")
        self._claims[where, quantity] = Claim(
            where,
            quantity,
            printed,
            plain(computed),
            theirs,
            ours,
            verdict,
            reason,
            second_method,
            misprint,
            anchor,
        )
        say(f"{verdict_label(verdict)} {quantity} ({where}). Printed: {theirs}. Computed: {ours}.")

    def summary(self) -> None:
        """Show the table of claims and then the differences, and hand both to the scorecard.

        Raises
        ------
        ClaimError
            If one of the paper's figures has not been drawn.
        """
        if missing := sorted(set(range(1, self._figure_count + 1)) - self._drawn):
            raise ClaimError(f"{self._name} has not drawn the paper's Fig. {as_text(missing)}")
        claims = list(self._claims.values())
        counts = Counter(claim.verdict for claim in claims)
        tally = ", ".join(f"{verdict}: {counts[verdict]}" for verdict in VERDICTS)
        say(f"Claims checked in this run: {len(claims)} ({tally}).")
        table(["Where", "Quantity", "Printed", "Computed", "Verdict"], map(_row, claims))
        for claim in filter(_needs_comment, claims):
            say(_comment(claim))
        note("summary", name=self._name, figures=sorted(self._drawn), claims=[asdict(c) for c in claims])


def verdict_label(verdict: str) -> str:
    """A verdict, marked up for the page."""
    return f'<span class="mmo-verdict mmo-{verdict}">**{VERDICTS[verdict]}**</span>'


def _check_pin(name: str, printed: str, computed: Any, holds: Any, pinned: Any, tolerance: Any) -> None:
    if is_reproduced(printed, computed, holds):
        raise ClaimError(f"{name}: {as_text(computed, 12)} reproduces the printed {printed}; use claim()")
    if not same_values(computed, pinned, tolerance):
        raise ClaimError(
            f"{name}: our value has moved from {as_text(pinned, 12)} to {as_text(computed, 12)}"
            + ("" if tolerance is None else f" (tolerance {as_text(tolerance)})")
        )


def _needs_comment(claim: Claim) -> bool:
    return claim.verdict != "reproduced" or claim.misprint


def _row(claim: Claim) -> list[str]:
    where, quantity, verdict = claim.where, claim.quantity, verdict_label(claim.verdict)
    if _needs_comment(claim):
        verdict += f' <a href="#{claim.anchor}">{"misprint" if claim.misprint else "why"}</a>'
    else:
        where = f'<span id="{claim.anchor}"></span>{where}'
        quantity += f". {claim.reason}" if claim.reason else ""
    return [where, quantity, claim.printed_markdown, claim.computed_markdown, verdict]


def _comment(claim: Claim) -> str:
    kind = "misprint" if claim.misprint else claim.verdict
    text = (
        f'<span id="{claim.anchor}"></span>**{claim.where}: {claim.quantity}** ({kind})<br>'
        f"Printed: {claim.printed_markdown}. Computed: {claim.computed_markdown}.<br>"
        f"{claim.reason.rstrip('.')}."
    )
    return text + (f" *Second method*, {claim.second_method}." if claim.second_method else "")
