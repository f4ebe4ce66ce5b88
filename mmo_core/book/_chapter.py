"""A chapter's figures and claims, and the summary that closes it."""

import re
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from IPython.display import HTML, display
from matplotlib.figure import Figure

from mmo_core.book import _audit
from mmo_core.book._claims import (
    SOURCES,
    Claim,
    ClaimError,
    anchor_for,
    check_pin,
    confirmed,
    failed_control,
    is_reproduced,
    plain,
    shown,
    truth,
)
from mmo_core.book._images import image_tag
from mmo_core.book._numbering import figure_heading, restart
from mmo_core.book._printed import flatten, is_rough, verdict_for
from mmo_core.book._prose import as_text, say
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
    lesson
        Number the figures, hold claims to the book's rule, and set them out on an audit page instead of
        in the text.
    """

    def __init__(self, name: str, *, figures: int = 0, lesson: bool = False) -> None:
        self._name, self._lesson = name, lesson
        self._figure_count = figures
        self._drawn: set[int] = set()
        self._claims: dict[tuple[str, str], Claim] = {}
        self._checks: dict[str, dict[str, str]] = {}
        use_style()
        restart(figures=lesson)
        if figures:
            note("unfinished")

    def __repr__(self) -> str:
        drawn = f"{len(self._drawn)} of {self._figure_count} figures"
        return f"<Chapter {self._name}: {drawn}, {len(self._claims)} claims>"

    def figure(
        self,
        figure: Figure,
        *,
        caption: str,
        alt: str,
        paper: int | str | Sequence[int | str] = (),
        label: str | None = None,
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
        label
            In a lesson, prose can cite the figure as ``#fig-LABEL``.
        """
        theirs = [str(item) for item in flatten(paper)]
        numbers = {self._figure_number(item) for item in theirs}
        image = image_tag(figure, alt)
        remark = f" (the paper's Fig{'s' * (len(theirs) > 1)}. {' and '.join(theirs)})" if theirs else ""
        anchors, heading = figure_heading(label, alt, remark)
        anchors += "".join(f'<span id="paper-fig-{n}"></span>' for n in sorted(numbers - self._drawn))
        display(HTML(f'<div class="mmo-figure">{anchors}{image}</div>'))
        opening = [heading] if heading else [f"**Paper's Fig. {item}.**" for item in theirs]
        say(" ".join([*opening, *caption.split()]))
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
        control: tuple[str, bool] | None = None,
        reason: str = "",
        pinned: Any = None,
        tolerance: float | Sequence[float] | None = None,
        second: tuple[str, Any] | None = None,
        second_tolerance: float | Sequence[float] | None = None,
        source: str | None = None,
        corrected: str = "",
        in_copy: bool = False,
        show: bool = False,
        misprint: bool = False,
    ) -> None:
        """Set a statement of the paper beside this run's result. The verdict is decided here, by rule.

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
        control
            A case in which the statement is false, and what the same test gave there. A lesson needs one
            for each statement that holds.
        reason
            Why the values differ, or a remark, as Markdown.
        pinned, tolerance
            Our own value written out, and how far a number may move from it. Needed unless the value is
            reproduced, and in a lesson also where the paper says "about".
        second, second_tolerance
            The name of an independent method and the value that it gave in this run, and how far that may
            lie from ours if not `tolerance`. Needed where the verdict is "differs".
        source
            What `printed` is: ``"printed"``, our ``"paraphrase"`` (the default with `holds`), a value that
            is ``"implied"``, or one that the paper's ``"formula"`` gives.
        corrected
            For a misprint: what the paper's other results show was meant. It is tested in place of
            `printed`. With `holds`, the control is the same test on the printed form.
        in_copy
            Whether the misprint could be a fault of our copy of the text.
        show
            In a lesson, whether to put the claim in the text as well as in the audit.
        misprint
            Marks a slip that `reason` describes, outside a lesson.

        Raises
        ------
        ClaimError
            If the value is neither reproduced nor pinned, has left its pin, is not confirmed by the second
            method, or if the control passes.
        """
        name, meant = f"{where}, {quantity}", corrected or printed
        verdict = "reproduced" if is_reproduced(meant, computed, holds) else "differs"
        if holds is None and (self._lesson or verdict == "differs"):
            verdict = verdict_for(meant, computed)
        if pinned is not None:
            check_pin(name, computed, pinned, tolerance)
        elif verdict != "reproduced":
            raise ClaimError(f"{name}: the paper prints {meant}, but we compute {as_text(computed, 12)}")
        elif self._lesson and holds is None and is_rough(meant):
            raise ValueError(f'{name}: "about" allows much, so pin our value, {as_text(computed, 12)}')
        if verdict == "differs" and second is None:
            raise ClaimError(f"{name}: {as_text(computed, 12)} differs from {meant}, and needs second=")
        in_words = holds is not None or any(isinstance(value, bool) for value in flatten(computed))
        if self._lesson and in_words and verdict == "reproduced" and control is None:
            raise ValueError(f"{name}: a claim in words needs control=")
        if corrected and (verdict == "differs" or (holds is None and is_reproduced(printed, computed, None))):
            raise ClaimError(f"{name}: {as_text(computed, 12)} does not show that {corrected} was meant")
        if self._lesson and misprint and not corrected:
            raise ValueError(f"{name}: a misprint needs corrected=")
        source = source or ("paraphrase" if in_words and not corrected else "printed")
        if source not in SOURCES:
            raise ValueError(f"source= is one of {', '.join(SOURCES)}, not {source!r}")
        self._add(
            "differs" if corrected else verdict,
            (where, quantity, printed, computed, unit),
            reason,
            misprint or bool(corrected),
            second and confirmed(name, computed, second, second_tolerance, tolerance),
            show=show,
            source=source,
            corrected=corrected and shown(corrected, corrected, unit),
            in_copy=in_copy,
            control=failed_control(name, control) if control is not None else "",
        )

    def verify(
        self,
        statement: str,
        evidence: Any,
        *,
        holds: bool | None = None,
        control: tuple[str, bool] | None = None,
        pinned: Any = None,
        tolerance: float | Sequence[float] | None = None,
    ) -> None:
        """Guard a statement of our own: a cause or trend with `holds` and `control`, a number with `pinned`.

        It is listed in the audit with its evidence. The keywords are those of `claim`.

        Raises
        ------
        ClaimError
            If the statement is false, the control passes, or the evidence has left its pin.
        """
        statement = " ".join(statement.split())
        if holds is None and pinned is None:
            raise TypeError(f"{statement}: give holds= and control=, or pinned=")
        if holds is not None and not truth(holds):
            raise ClaimError(f"this is false: {statement} (the evidence is {as_text(evidence, 12)})")
        if pinned is not None:
            check_pin(statement, evidence, pinned, tolerance)
        case = "" if holds is None else failed_control(statement, control)
        note("unfinished")
        self._checks[statement] = {
            "statement": statement,
            "evidence": shown(evidence, "", ""),
            "control": case,
        }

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
        """Record a value as "close", on the author's word. `claim` with ``pinned=`` lets the rule decide."""
        _check_difference(f"{where}, {quantity}", printed, computed, holds, pinned, tolerance)
        self._add("close", (where, quantity, printed, computed, unit), reason, misprint, None)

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
        """Record that a value "differs", on the author's word. `claim` lets the rule decide."""
        name = f"{where}, {quantity}"
        _check_difference(name, printed, computed, holds, pinned, tolerance)
        second = confirmed(name, computed, second, second_tolerance, tolerance)
        self._add("differs", (where, quantity, printed, computed, unit), reason, misprint, second)

    def _add(
        self,
        verdict: str,
        subject: tuple[str, str, str, Any, str],
        reason: str,
        misprint: bool,
        second: tuple[str, Any] | None,
        show: bool = False,
        **details: Any,
    ) -> None:
        where, quantity, printed, computed, unit = subject
        if (verdict != "reproduced" or misprint) and not reason.strip():
            raise ValueError(f"{where}, {quantity}: a difference or a misprint needs a reason")
        # In Jupyter a cell may be run again; in a build, a repeat would hide the first claim.
        if self._claims.pop((where, quantity), None) and is_static():
            raise ValueError(f"{where}, {quantity}: two claims have this place and quantity")
        anchor = anchor_for(where, quantity)
        while any(claim.anchor == anchor for claim in self._claims.values()):
            anchor += "-b"
        note("unfinished")
        claim = self._claims[where, quantity] = Claim(
            where=where,
            quantity=" ".join(quantity.split()),
            printed=printed,
            computed=plain(computed),
            printed_markdown=shown(printed, printed, unit),
            computed_markdown=shown(computed, printed, unit),
            verdict=verdict,
            reason=" ".join(reason.split()),
            second_method=f"{second[0]}: {shown(second[1], printed, unit)}" if second else "",
            misprint=misprint,
            anchor=anchor,
            **details,
        )
        if not self._lesson:
            say(_audit.line(claim))
            return
        if is_static():
            display(HTML(f'<div class="mmo-anchor" id="{anchor}"></div>'))
        if show:
            say(_audit.sentence(claim, self._audit_page()))

    def _audit_page(self) -> str:
        return f"{self._name}{_audit.PAGE_SUFFIX}.html" if is_static() else ""

    def summary(self) -> None:
        """Close the chapter, and hand its claims to the build.

        A lesson shows its errata and a link to its audit; any other chapter, the table of its claims.

        Raises
        ------
        ClaimError
            If one of the paper's figures has not been drawn.
        """
        if missing := sorted(set(range(1, self._figure_count + 1)) - self._drawn):
            raise ClaimError(f"{self._name} has not drawn the paper's Fig. {as_text(missing)}")
        claims, checks = list(self._claims.values()), list(self._checks.values())
        if self._lesson:
            say(_audit.closing(claims, checks, self._audit_page()))
        if not (self._lesson and is_static()):
            say(_audit.tables(claims, checks))
        record = {"claims": [asdict(claim) for claim in claims], "checks": checks, "lesson": self._lesson}
        note("summary", name=self._name, figures=sorted(self._drawn), **record)


def _check_difference(
    name: str, printed: str, computed: Any, holds: Any, pinned: Any, tolerance: Any
) -> None:
    if is_reproduced(printed, computed, holds):
        raise ClaimError(f"{name}: {as_text(computed, 12)} reproduces the printed {printed}; use claim()")
    check_pin(name, computed, pinned, tolerance)
