"""Roduit et al.'s ResNet: three residual blocks of three convolutions, then average pooling."""

from torch import Tensor, nn

from edge_train.networks.base import Encoding, Head, Network, Shape
from edge_train.networks.fcn import convolution
from edge_train.networks.recipe import Recipe


class ResNet(Network):
    node_level = False

    def __init__(self, shape: Shape, recipe: Recipe) -> None:
        super().__init__(shape, recipe)
        width = recipe.hidden
        sizes = [(shape.nodes, width), (width, 2 * width), (2 * width, 2 * width)]
        self.blocks = nn.ModuleList(
            nn.Sequential(convolution(a, b, 7), nn.ReLU(), convolution(b, b, 5), nn.ReLU(), convolution(b, b, 3))
            for a, b in sizes
        )
        self.shortcuts = nn.ModuleList(convolution(a, b, 1) for a, b in sizes)
        self.head = Head(2 * width, shape.classes, dropout=recipe.dropout)

    def encode(self, nodes: Tensor, edges: Tensor, mask: Tensor) -> Encoding:
        hidden = self.scaled_nodes(nodes, mask)
        for block, shortcut in zip(self.blocks, self.shortcuts, strict=True):
            hidden = (block(hidden) + shortcut(hidden)).relu()
        return hidden.mean(-1)[:, None], None
