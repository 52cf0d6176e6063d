"""The front network: a small residual U-Net (Ronneberger, Fischer and Brox 2015)."""

import torch
from torch import Tensor, nn
from torch.nn import functional

WIDTHS = (32, 48, 64, 96)
OUTLOOK_CELLS = 16


def _layer(inputs: int, outputs: int, size: int = 3, stride: int = 1, dilation: int = 1) -> nn.Module:
    padding = (dilation * (size - 1) + 1 - stride) // 2
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, size, stride, padding, dilation, bias=False),
        nn.BatchNorm2d(outputs),
        nn.ReLU(inplace=True),
    )


class _Residual(nn.Module):
    def __init__(self, width: int, dilation: int = 1) -> None:
        super().__init__()
        self.layer = _layer(width, width, dilation=dilation)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.layer(x)


class _Outlook(nn.Module):
    """Tells each cell what lies far towards the sea and towards the head. Wet snow looks like water, and
    fast ice like a glacier, until one knows on which side the front is."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.signs, self.merge = _layer(width, 32, 1), _layer(width + 32, width, 1)

    def forward(self, x: Tensor) -> Tensor:
        reach = OUTLOOK_CELLS - 1
        sides = [
            functional.max_pool2d(functional.pad(signs, (1, 1, *rows)), (OUTLOOK_CELLS, 3), 1)
            for signs, rows in zip(self.signs(x).split(16, dim=1), ((reach, 0), (0, reach)), strict=True)
        ]
        return x + self.merge(torch.cat([x, *sides], dim=1))


class FrontNetwork(nn.Module):
    """Three channels in; logits of sea, glacier, other and edge out. Both sides must be multiples of 16.

    No layer runs at full resolution, which is what makes training on one core possible. Kernels that
    halve the image are even, so that every level stays centred on the cells below it.
    """

    def __init__(self) -> None:
        super().__init__()
        a, b, c, d = WIDTHS
        self.down = nn.ModuleList(
            [
                nn.Sequential(_layer(3, a, 4, 2), _layer(a, a)),
                nn.Sequential(_layer(a, b, 2, 2), _Residual(b), _Residual(b)),
                nn.Sequential(_layer(b, c, 2, 2), _Residual(c), _Residual(c)),
                nn.Sequential(_layer(c, d, 2, 2), _Residual(d), _Residual(d, 2), _Outlook(d), _Residual(d)),
            ]
        )
        self.narrow = nn.ModuleList([nn.Conv2d(i, o, 1) for i, o in ((d, c), (c, b), (b, a))])
        self.up = nn.ModuleList([_layer(width, width) for width in (c, b, a)])
        self.head = nn.Conv2d(a, 16, 1)
        with torch.no_grad():
            self.head.weight *= 0.1
            self.head.bias.zero_()
            self.head.bias[12:] = -3.0  # few cells are front

    def forward(self, x: Tensor) -> Tensor:
        levels = []
        for block in self.down:
            x = block(x)
            levels.append(x)
        for narrow, block, level in zip(self.narrow, self.up, levels[-2::-1], strict=True):
            x = block(level + functional.interpolate(narrow(x), scale_factor=2.0))
        return functional.pixel_shuffle(self.head(x), 2)
