"""When the eyes were closed and open, from a recording's marks."""

import math
import re
import unicodedata
from collections.abc import Sequence

from edge_runtime.readers.recording import CLOSED, OPEN, OVERBREATHING, Annotation, exam_spans

_EYES = r"(eyes?|olhos?|yeux|ojos|ocular|oculaire|palpebras|paupieres)"
_SHUT = "clos|shut|fech|encerr|oclus|ferm|cerr|cierre"
_OPEN = "open|abert|abr|ouver|ouvr|abiert|apertura"
_BETWEEN = "( (of|the|your|os|dos|de|des|les|los|das|as|seus|vos))*"
_WORDS = {
    CLOSED: rf"{_EYES} (are )?({_SHUT})|\b({_SHUT})\w*{_BETWEEN} {_EYES}|^(ec|yf|of|eyesclosed?)( ?\d+)?$",
    OPEN: rf"{_EYES} (are )?({_OPEN})|\b({_OPEN})\w*{_BETWEEN} {_EYES}|^(eo|yo|oa|eyesopen(ed)?)( ?\d+)?$",
}


def eye_state(annotation: Annotation) -> str | None:
    if annotation.kind in _WORDS:
        return annotation.kind
    plain = unicodedata.normalize("NFKD", annotation.text).encode("ascii", "ignore").decode().lower()
    text = " ".join(re.findall(r"[a-z0-9]+", plain))
    found = [state for state, words in _WORDS.items() if re.search(words, text)]
    if re.search(rf"({_SHUT})", text) and re.search(rf"\b({_OPEN})", text):  # "eyes open and closed"
        return None
    return found[0] if len(found) == 1 else None


def eye_spans(annotations: Sequence[Annotation]) -> list[tuple[str, float, float]]:
    """A mark with no duration holds until the next one, or until overbreathing, or until the exam ends."""
    marks = sorted(
        (annotation.start, annotation.seconds, state) for annotation in annotations if (state := eye_state(annotation))
    )
    stops = [
        *(annotation.start for annotation in annotations if annotation.stands_for(OVERBREATHING)),
        *(end for _, end in exam_spans(annotations)),
    ]
    spans = []
    for index, (start, seconds, state) in enumerate(marks):
        ends = [*(stop for stop in stops if stop > start), *(later[0] for later in marks[index + 1 : index + 2])]
        spans.append((state, start, start + seconds if seconds >= 2 else min(ends, default=math.inf)))
    return spans
