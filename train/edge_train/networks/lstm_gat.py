"""Roduit et al.'s LSTM-GAT: an LSTM reads three attention layers, heads averaged, as time steps."""

import torch
from torch import Tensor, nn
from torch.nn.functional import leaky_relu
from torch_geometric.nn import GATConv

from edge_train.networks.base import Encoding, Head, Network, Shape, identity, thresholded
from edge_train.networks.lstm_gcn import last_state
from edge_train.networks.recipe import Recipe


class LstmGAT(Network):
    def __init__(self, shape: Shape, recipe: Recipe) -> None:
        super().__init__(shape, recipe)
        self.layers = nn.ModuleList(
            GATConv(size, recipe.hidden, recipe.heads, concat=False, add_self_loops=False)
            for size in (shape.node_width, recipe.hidden, recipe.hidden)
        )
        self.lstm = nn.LSTM(recipe.hidden, recipe.hidden)
        self.head = Head(recipe.hidden, shape.classes, dropout=recipe.dropout)

    def encode(self, nodes: Tensor, edges: Tensor, mask: Tensor) -> Encoding:
        links = (thresholded(edges, mask, self.recipe.graph_threshold) > 0).to(mask.dtype) + identity(mask)
        steps = [self.scaled_nodes(nodes, mask)]
        for layer in self.layers:
            update, attention = self._attend(layer, steps[-1], links)
            steps.append(update.relu())
        return last_state(self.lstm, torch.stack(steps[1:], 2)), attention

    def _attend(self, layer: GATConv, hidden: Tensor, links: Tensor) -> tuple[Tensor, Tensor]:
        values = layer.lin(hidden).reshape(-1, self.shape.nodes, layer.heads, layer.out_channels)
        source, target = ((values * side).sum(-1).transpose(1, 2) for side in (layer.att_src, layer.att_dst))
        scores = leaky_relu(target[..., None] + source[:, :, None], layer.negative_slope)
        attention = (scores + (links[:, None] - 1) * 1e9).softmax(-1)
        return (attention @ values.transpose(1, 2)).mean(1) + layer.bias, attention.mean(1)
