"""Roduit et al.'s CNN: four convolutions with max pooling, then two dense layers."""

from itertools import pairwise

from torch import Tensor, nn

from edge_train.networks.base import Encoding, Head, Network, Shape
from edge_train.networks.recipe import Recipe


class CNN(Network):
    node_level = False

    def __init__(self, shape: Shape, recipe: Recipe) -> None:
        super().__init__(shape, recipe)
        widths = [shape.nodes, *(recipe.hidden * times for times in (1, 1, 2, 4))]  # from 32 in the paper
        self.body = nn.Sequential()
        for inputs, outputs in pairwise(widths):
            self.body.extend([nn.Conv1d(inputs, outputs, 5, padding=2), nn.ReLU(), nn.MaxPool1d(2, ceil_mode=True)])
        flat = widths[-1] * -(-shape.node_width // 16)
        self.body.extend([nn.Dropout(recipe.dropout), nn.Flatten(), nn.Linear(flat, 64), nn.ReLU()])
        self.head = Head(64, shape.classes, dropout=recipe.dropout)

    def encode(self, nodes: Tensor, edges: Tensor, mask: Tensor) -> Encoding:
        return self.body(self.scaled_nodes(nodes, mask))[:, None], None
