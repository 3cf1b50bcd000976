"""When the eyes were closed and open, from a recording's marks."""

import math
import re
from collections.abc import Sequence

from edge_runtime.readers.recording import Annotation

CLOSED, OPEN = "eyes-closed", "eyes-open"
_WORDS = {
    CLOSED: r"eyes?[\W_]*(closed?|shut)|closed?[\W_]*eyes|olhos\W*fechados|fech\w+ (os )?olhos"
    r"|yeux\W*ferm|ojos\W*cerrados|^ec$",
    OPEN: r"eyes?[\W_]*open|open[\W_]*eyes|olhos\W*abertos|abr\w+ (os )?olhos|yeux\W*ouverts|ojos\W*abiertos|^eo$",
}


def eye_state(annotation: Annotation) -> str | None:
    if annotation.kind in _WORDS:
        return annotation.kind
    found = [state for state, words in _WORDS.items() if re.search(words, annotation.text.strip(), re.IGNORECASE)]
    return found[0] if len(found) == 1 else None


def eye_spans(annotations: Sequence[Annotation]) -> list[tuple[str, float, float]]:
    """A mark with no duration holds until the next one."""
    marks = sorted((own.start, own.seconds, state) for own in annotations if (state := eye_state(own)))
    ends = [*(start for start, _, _ in marks[1:]), math.inf]
    return [
        (state, start, start + seconds if seconds >= 2 else end)
        for (start, seconds, state), end in zip(marks, ends, strict=False)
    ]
