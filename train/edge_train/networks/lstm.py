"""Roduit et al.'s baseline: one LSTM along the values, with the nodes as its inputs."""

from torch import Tensor, nn

from edge_train.networks.base import Encoding, Head, Network, Shape
from edge_train.networks.recipe import Recipe


class LSTM(Network):
    node_level = False

    def __init__(self, shape: Shape, recipe: Recipe) -> None:
        super().__init__(shape, recipe)
        self.lstm = nn.LSTM(shape.nodes, recipe.hidden)
        self.head = Head(recipe.hidden, shape.classes, dropout=recipe.dropout)

    def encode(self, nodes: Tensor, edges: Tensor, mask: Tensor) -> Encoding:
        return self.lstm(self.scaled_nodes(nodes, mask).permute(2, 0, 1))[0][-1][:, None], None
