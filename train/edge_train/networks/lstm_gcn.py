"""Roduit et al.'s LSTM-GCN: an LSTM reads the outputs of two convolutions as two time steps."""

import torch
from torch import Tensor, nn

from edge_train.networks.base import Encoding, Head, Shape, thresholded
from edge_train.networks.gcn import ConvolutionalNetwork, GraphConvolution
from edge_train.networks.recipe import Recipe


def last_state(recurrent: nn.RNNBase, steps: Tensor) -> Tensor:
    """Run batch x nodes x time x values through `recurrent`, each node on its own."""
    output: Tensor = recurrent(steps.flatten(0, 1).transpose(0, 1))[0][-1]
    return output.reshape(-1, steps.shape[1], recurrent.hidden_size)


class LstmGCN(ConvolutionalNetwork):
    def __init__(self, shape: Shape, recipe: Recipe) -> None:
        super().__init__(shape, recipe)
        self.first = GraphConvolution(shape.node_width, recipe.hidden)
        self.second = GraphConvolution(recipe.hidden, recipe.hidden)
        self.lstm = nn.LSTM(recipe.hidden, recipe.hidden)
        self.head = Head(recipe.hidden, shape.classes, dropout=recipe.dropout)

    def convolve(self, nodes: Tensor, edges: Tensor, mask: Tensor, reference: bool) -> Encoding:
        weights = thresholded(edges, mask, self.recipe.graph_threshold)
        first = self.first(self.scaled_nodes(nodes, mask), weights, reference).relu()
        second = self.second(first, weights, reference).relu()
        return last_state(self.lstm, torch.stack([first, second], 2)), None
