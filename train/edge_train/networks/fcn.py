"""Roduit et al.'s FCN: three convolutions along each node's values, then average pooling."""

from torch import Tensor, nn

from edge_train.networks.base import Encoding, Head, Network, Shape
from edge_train.networks.recipe import Recipe


def convolution(inputs: int, outputs: int, kernel: int) -> nn.Sequential:
    return nn.Sequential(nn.Conv1d(inputs, outputs, kernel, padding=kernel // 2), nn.BatchNorm1d(outputs))


class FCN(Network):
    node_level = False

    def __init__(self, shape: Shape, recipe: Recipe) -> None:
        super().__init__(shape, recipe)
        width = recipe.hidden  # 128 in the paper
        self.body = nn.Sequential(
            *(convolution(shape.nodes, width, 7), nn.ReLU()),
            *(convolution(width, 2 * width, 5), nn.ReLU()),
            *(convolution(2 * width, width, 3), nn.ReLU()),
        )
        self.head = Head(width, shape.classes, dropout=recipe.dropout)

    def encode(self, nodes: Tensor, edges: Tensor, mask: Tensor) -> Encoding:
        return self.body(self.scaled_nodes(nodes, mask)).mean(-1)[:, None], None
