"""The model that fine-tuning starts from, and whom it has already learned from."""

import hashlib
import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from edge_runtime.analysis.model import load_model, model_path
from edge_runtime.analysis.tasks import Task
from edge_runtime.datasets.example import Example
from edge_runtime.errors import InputError
from edge_train.features.corpus import Item
from edge_train.features.fingerprint import is_among
from edge_train.networks.base import Estimator
from edge_train.networks.checkpoint import Checkpoint, load_checkpoint
from edge_train.networks.onnx_weights import recover_checkpoint
from edge_train.networks.recipe import Recipe

# Any other setting would change the network or what it reads, or belongs to training from nothing.
_TUNABLE = {"steps", "batch", "bag", "learning_rate", "anneal", "gain", "node_gain", "noise", "drop_nodes"}
_TUNABLE |= {"day_shift", "mirror", "restless", "steadiness", "doubt"}
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Parent:
    checkpoint: Checkpoint
    sha256: str  # of the file that it came from

    @property
    def task(self) -> Task:
        return self.checkpoint.spec.task

    @property
    def childs_name(self) -> str:
        """Safe as a file's name, whatever the parent is called."""
        return f"{self.task}-tuned"

    def checked(self, recipe: Recipe) -> Recipe:
        before = asdict(self.checkpoint.recipe)
        if fixed := [key for key, value in asdict(recipe).items() if value != before[key] and key not in _TUNABLE]:
            raise InputError(f"tuning keeps the parent's {', '.join(fixed)}; it can set {', '.join(sorted(_TUNABLE))}")
        return recipe

    def seen_units(self, items: Sequence[Item]) -> set[str]:
        """People with a recording that the parent, or a model before it, learned from."""
        fingerprints, sites = self._learned_from()
        return {
            item.example.unit
            for item in items
            if item.example.site in sites
            or public_name(item.example) in self._public_people
            or is_among(item.features.fingerprint, fingerprints)
        }

    def in_card(self, card: dict[str, Any], share_of_change: float) -> dict[str, Any]:
        """A tuned model's card, with what it inherits."""
        spec = self.checkpoint.spec
        fingerprints, sites = self._learned_from()
        earlier = spec.card.get("data", {})
        credit = sorted({*card["data"]["credit"], *earlier.get("credit", ())})
        people = dict(Counter(card["data"]["people"]) | Counter(earlier.get("people", {})))
        # A screening model's limits describe the people whom it was measured on, so only a detector's carry over.
        inherited = spec.card.get("limits", ()) if self.task.rings else ()
        return card | {
            "parent": {"name": spec.name, "sha256": self.sha256, "share_of_change": share_of_change, "sites": sites},
            "fingerprints": sorted({*card["fingerprints"], *fingerprints}),
            "public_people": sorted({*card["public_people"], *self._public_people}),
            "data": card["data"] | {"credit": credit, "people": people},
            "limits": list(dict.fromkeys([*card["limits"], *inherited])),
        }

    @property
    def _public_people(self) -> list[str]:
        return list(self.checkpoint.spec.card.get("public_people", ()))

    def _learned_from(self) -> tuple[list[str], list[str]]:
        """Fingerprints, and whole sites where a card is too old to hold any."""
        card = self.checkpoint.spec.card
        if "fingerprints" in card:
            return card["fingerprints"], card.get("parent", {}).get("sites", [])
        return [], ["" if site == "unnamed site" else site for site in card.get("data", {}).get("people", {})]


def public_name(example: Example) -> str:
    """PhysioNet's own code for a patient, whose many recordings no one fingerprint covers. Empty for anyone else."""
    public = example.site in ("chbmit", "siena") and re.fullmatch(r"chb\d\d|PN\d\d", example.person)
    return example.person if public else ""


def load_parent(name: str | Path) -> Parent:
    path = model_path(name)
    if path.suffix.lower() == ".safetensors":
        checkpoint = load_checkpoint(path)
    else:
        load_model(name)  # refuses what is missing, too large or no model
        try:
            checkpoint = recover_checkpoint(path.read_bytes())
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    task = checkpoint.spec.task
    if not (task.judges_person or task.rings) or isinstance(next(iter(checkpoint.network)), Estimator):
        raise InputError(f"{name}: only a neural network for screening, groups or seizures can be tuned; use --model")
    if "federation" in checkpoint.spec.card and "fingerprints" not in checkpoint.spec.card:
        log.warning("%s does not know whom it learned from. At one of its sites, use the copy that join wrote.", name)
    return Parent(checkpoint, hashlib.sha256(path.read_bytes()).hexdigest())
