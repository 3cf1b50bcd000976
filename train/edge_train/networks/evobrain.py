"""EvoBrain (Kotoge et al.): GRUs follow each node and each edge over one-second snapshots,
then a GCN runs once over the graph whose weights the edge GRU gives.

Node features listed after the snapshots' describe the whole epoch, and join each node before the GCN.
The paper has none.
"""

import torch
from torch import Tensor, nn

from edge_runtime.signal.features import SNAPSHOT_BINS
from edge_train.networks.base import Encoding, Head, Shape
from edge_train.networks.gcn import GraphConvolution
from edge_train.networks.lstm_gcn import last_state
from edge_train.networks.recipe import Recipe
from edge_train.networks.snapshots import SnapshotNetwork


class EvoBrain(SnapshotNetwork):
    def __init__(self, shape: Shape, recipe: Recipe) -> None:
        super().__init__(shape, recipe)
        self.node_gru = nn.GRU(SNAPSHOT_BINS, recipe.hidden, 2)
        self.edge_gru = nn.GRU(1, recipe.edge_hidden, 2)
        self.edge_strength = nn.Linear(recipe.edge_hidden, 1)
        self.convolutions = nn.ModuleList(GraphConvolution(recipe.hidden, recipe.hidden) for _ in range(recipe.layers))
        self.head = Head(recipe.hidden, shape.classes, dropout=recipe.dropout)
        self.join = None
        if self.extra_width:
            self.join = nn.Sequential(nn.Linear(recipe.hidden + self.extra_width, recipe.hidden), nn.ReLU())

    def convolve(self, nodes: Tensor, edges: Tensor, mask: Tensor, reference: bool) -> Encoding:
        spectra, extra = self.spectra(nodes, mask)
        hidden = last_state(self.node_gru, spectra)
        if self.join is not None:
            hidden = self.join(torch.cat([hidden, extra], -1))
        strengths = self._strengths(self.snapshot_graphs(edges, mask))
        for convolution in self.convolutions:
            update = convolution(hidden, strengths, reference).relu()
            hidden = hidden + update if self.recipe.residual else update
        return hidden, strengths

    def _strengths(self, graphs: Tensor) -> Tensor:
        """Zero for an edge that is in no snapshot. Training skips those; an exported graph needs regular shapes."""
        present = graphs.amax(-1) > 0
        series = graphs[present][None] if self.training else graphs.flatten(1, 2)
        found = torch.sigmoid(self.edge_strength(last_state(self.edge_gru, series[..., None])))
        if self.training:
            return torch.zeros_like(graphs[..., 0]).masked_scatter(present, found)
        return found.reshape(present.shape) * present.to(found.dtype)
