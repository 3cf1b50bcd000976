"""The baseline: the same screening job with mne, pandas, torch and torch-geometric.

It imports nothing from edge-eeg, and loads the same weights from a checkpoint.
usage: paper_stack.py CHECKPOINT FILE
"""

import json
import sys
from typing import Any

import mne
import numpy as np
import torch
from safetensors import safe_open
from scipy import fft, signal
from torch import Tensor, nn
from torch_geometric.nn import GATv2Conv

CHANNELS = ["AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4"]
BANDS = [(0.5, 4), (4, 8), (8, 12), (12, 29)]
TAPS = signal.firwin(385, 45, fs=128) - signal.firwin(385, 0.5, fs=128)
MARGIN = 192
TARGET, SOURCE = torch.cartesian_prod(torch.arange(14), torch.arange(14)).T


class Member(nn.Module):
    def __init__(self, weights: dict[str, Tensor], recipe: dict[str, Any]) -> None:
        super().__init__()
        self.weights = weights
        width = recipe["hidden"] * recipe["heads"]
        sizes = [width if recipe["electrode_weights"] else 5, width]
        edge_width = weights["edge_mean"].shape[-1]
        self.convolutions = nn.ModuleList(
            GATv2Conv(size, recipe["hidden"], recipe["heads"], edge_dim=edge_width, add_self_loops=False)
            for size in sizes
        )
        self.norms = nn.ModuleList(nn.LayerNorm(width) for _ in sizes)
        self.head = nn.ModuleDict()
        if hidden := recipe["head_hidden"]:
            self.head.update({"first": nn.Linear(width, hidden), "norm": nn.BatchNorm1d(hidden), "relu": nn.ReLU()})
        self.head["last"] = nn.Linear(hidden or width, 2)
        self.load_state_dict({name: weights[name] for name in self.state_dict()})
        self.eval().requires_grad_(False)

    def forward(self, nodes: Tensor, edges: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        weights = self.weights
        count = len(nodes)
        hidden = (nodes - weights["node_mean"]) * weights["node_scale"]
        if "embedding" in weights:
            edges = (edges - weights["edge_mean"]) * weights["edge_scale"]
            hidden = (
                torch.einsum("bnf,nfh->bnh", torch.cat([hidden, edges.flatten(2)], -1), weights["embedding"])
                + weights["offset"]
            )
        index = (torch.stack([SOURCE, TARGET])[:, None] + 14 * torch.arange(count)[:, None]).flatten(1)
        hidden = hidden.flatten(0, 1)
        for convolution, norm in zip(self.convolutions, self.norms, strict=True):
            update, (_, attention) = convolution(hidden, index, edges.flatten(0, 2), return_attention_weights=True)
            hidden = nn.functional.elu(norm(hidden + update if "embedding" in weights else update))
        hidden = hidden.reshape(count, 14, -1).requires_grad_()
        logits = hidden.sum(1)
        for layer in self.head.values():
            logits = layer(logits)
        return logits, attention.mean(1).reshape(count, 14, 14), hidden


class Screener:
    def __init__(self, checkpoint: str) -> None:
        with safe_open(checkpoint, "pt") as file:
            metadata = file.metadata()
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        self.recipe = json.loads(metadata["recipe"])
        self.decision = json.loads(metadata["spec"])["decision"]
        prefixes = [f"members.{index}." for index in range(int(metadata["members"]))]
        self.members = [
            Member({name.removeprefix(p): value for name, value in tensors.items() if name.startswith(p)}, self.recipe)
            for p in prefixes
        ]

    def explain(self, windows: Any) -> list[dict[str, Any]]:
        """Filtered epochs x channels x samples, with their margins, to a result for each clean one."""
        if self.recipe.get("reference") == "average":
            windows = windows - windows.mean(axis=1, keepdims=True)
        windows = windows[np.ptp(windows[..., MARGIN:-MARGIN], axis=-1).max(axis=1) <= 500]
        epochs = windows[..., MARGIN:-MARGIN]
        hertz = fft.rfftfreq(640, 1 / 128)
        power = 2 * np.abs(fft.rfft(epochs, norm="forward")) ** 2
        length = np.abs(np.diff(epochs)).sum(-1)
        extent = np.abs(epochs - epochs[..., :1]).max(-1)
        katz = np.log10(639) / np.log10(639 * extent / length)
        nodes = np.stack([katz, *(np.log(power[..., (hertz >= a) & (hertz < b)].sum(-1)) for a, b in BANDS)], -1)
        analytic = [signal.hilbert(windows)[..., MARGIN:-MARGIN]]
        if "band_plv" in self.recipe["edge_features"]:
            spectrum = fft.fft(windows)
            bins = fft.fftfreq(windows.shape[-1], 1 / 128)
            analytic += [fft.ifft(spectrum * ((bins >= a) & (bins < b)))[..., MARGIN:-MARGIN:4] for a, b in BANDS]
        phases = [band / np.abs(band) for band in analytic]
        edges = np.stack([np.abs(phase @ phase.conj().swapaxes(1, 2)) / phase.shape[-1] for phase in phases], -1)

        inputs = torch.tensor(nodes, dtype=torch.float32), torch.tensor(edges, dtype=torch.float32)
        each, attentions, hidden = zip(*(member(*inputs) for member in self.members), strict=True)
        logits = torch.stack(each).mean(0)
        attention = torch.stack(attentions).mean(0)
        gradients = torch.autograd.grad((logits[:, 1] - logits[:, 0]).abs().sum(), hidden)
        cam = (
            torch.stack([(g.mean(1, keepdim=True) * h).sum(-1) for g, h in zip(gradients, hidden, strict=True)])
            .sum(0)
            .relu()
        )
        strongest = (attention + attention.transpose(1, 2)).triu(1).flatten(1).topk(10).indices.tolist()
        return [
            {
                "probability": p,
                "edges": [(CHANNELS[i // 14], CHANNELS[i % 14]) for i in top],
                "nodes": dict(zip(CHANNELS, relevance, strict=True)),
            }
            for p, top, relevance in zip(logits.softmax(1)[:, 1].tolist(), strongest, cam.tolist(), strict=True)
        ]

    def live_epoch(self, microvolts: Any) -> list[dict[str, Any]]:
        """The newest 8 s, filtered by mne."""
        return self.explain(mne.filter.filter_data(microvolts, 128, 0.5, 45, verbose="ERROR")[None])

    def tuned_live_epoch(self, microvolts: Any) -> list[dict[str, Any]]:
        """The same without mne, which designs its filter again at every call."""
        centred = microvolts - microvolts.mean(axis=1, keepdims=True)
        return self.explain(signal.fftconvolve(centred, TAPS[None], "same", axes=1)[None])

    def classify(self, path: str) -> float:
        if path.endswith(".edf"):
            raw = mne.io.read_raw_edf(path, include=CHANNELS, preload=True).reorder_channels(CHANNELS)
        else:
            import pandas

            volts = pandas.read_csv(path, usecols=CHANNELS)[CHANNELS].to_numpy().T * 1e-6
            raw = mne.io.RawArray(volts, mne.create_info(CHANNELS, 128, "eeg"))
        padded = np.pad(raw.filter(0.5, 45).get_data(units="uV"), ((0, 0), (MARGIN, MARGIN)), mode="reflect")
        windows = np.lib.stride_tricks.sliding_window_view(padded, 1024, axis=1)[:, ::512].swapaxes(0, 1)
        odds = torch.tensor([epoch["probability"] for epoch in self.explain(windows)]).logit(1e-6).mean()
        return float(torch.sigmoid(self.decision["slope"] * odds + self.decision["intercept"]))


if __name__ == "__main__":
    mne.set_log_level("ERROR")
    torch.set_num_threads(1)
    print(Screener(sys.argv[1]).classify(sys.argv[2]))
