"""A trained model as a safetensors file: tensors and JSON, so loading runs no code."""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from safetensors import SafetensorError, safe_open
from safetensors.torch import save

from edge_runtime.analysis.spec import MODEL_FORMAT, ModelSpec, parse_spec
from edge_runtime.errors import InputError
from edge_runtime.files import replacing
from edge_train.features.cache import feature_widths
from edge_train.networks.base import Network, Shape
from edge_train.networks.recipe import Recipe, stored_recipe
from edge_train.networks.registry import Ensemble, network_class

CHECKPOINT_FORMAT = "5"  # each format adds keys to the recipe and the spec


@dataclass(frozen=True)
class Checkpoint:
    network: Ensemble
    recipe: Recipe
    spec: ModelSpec


def new_network(recipe: Recipe, spec: ModelSpec) -> Network:
    nodes, edges = (sum(widths.values()) for widths in feature_widths(spec.signal))
    return network_class(recipe.network)(Shape(len(spec.signal.nodes), nodes, edges, len(spec.classes)), recipe)


def save_checkpoint(checkpoint: Checkpoint, path: Path) -> None:
    metadata = {
        "format": CHECKPOINT_FORMAT,
        "members": str(len(checkpoint.network.members)),
        "recipe": json.dumps(asdict(checkpoint.recipe)),
        "spec": json.dumps(asdict(checkpoint.spec)),
    }
    tensors = {name: tensor.contiguous() for name, tensor in checkpoint.network.state_dict().items()}
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as part:
        part.write_bytes(save(tensors, metadata))


def load_checkpoint(path: Path) -> Checkpoint:
    try:
        with safe_open(path, "pt") as file:
            metadata = file.metadata() or {}
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        if metadata.get("format") not in ("1", "2", "3", "4", CHECKPOINT_FORMAT):
            raise InputError(
                f"it has format {metadata.get('format')}, and this release reads up to {CHECKPOINT_FORMAT}"
            )
        recipe = stored_recipe(json.loads(metadata["recipe"]))
        spec = replace(parse_spec(json.loads(metadata["spec"])), format=MODEL_FORMAT)
        network = Ensemble(new_network(recipe, spec) for _ in range(int(metadata["members"])))
        network.load_state_dict(tensors)
    except (SafetensorError, OSError, KeyError, ValueError, RuntimeError) as error:
        raise InputError(f"{path}: not a usable checkpoint ({error}); make one with 'edge-eeg train'") from None
    return Checkpoint(network.eval(), recipe, spec)
