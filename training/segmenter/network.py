"""The U-Net (Ronneberger et al. 2015), and its loss."""

import torch
import torch.nn.functional as functional
from torch import Tensor, nn

# Channels at 1/2, 1/4, 1/8 and 1/16 of the resolution. Nothing runs at full resolution, which would be slow.
WIDTHS = (16, 32, 64, 96)
# The scaled image, and the deviation within each of its pixels.
INPUTS = 2
# Foreground, depth, contact and size.
MAPS = 4


class Layer(nn.Sequential):
    def __init__(self, inputs: int, outputs: int, stride: int = 1, kernel: int = 3) -> None:
        convolution = nn.Conv2d(inputs, outputs, kernel, stride, (kernel - 1) // 2, bias=False)
        super().__init__(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class Network(nn.Module):
    """Gives the logits of the four maps. `export.py` builds the same graph for ONNX."""

    def __init__(self) -> None:
        super().__init__()
        pairs = list(zip(WIDTHS, WIDTHS[1:], strict=False))
        self.down = nn.ModuleList(
            [nn.Sequential(Layer(INPUTS, WIDTHS[0], 2, 4), Layer(WIDTHS[0], WIDTHS[0]))]
        )
        self.down.extend(nn.Sequential(Layer(thin, wide, 2, 4), Layer(wide, wide)) for thin, wide in pairs)
        self.narrow = nn.ModuleList(nn.Conv2d(wide, thin, 1) for thin, wide in pairs)
        self.up = nn.ModuleList(nn.Sequential(Layer(thin, thin), Layer(thin, thin)) for thin, _ in pairs)
        self.head = nn.Conv2d(WIDTHS[0], 4 * MAPS, 3, padding=1)

    def forward(self, values: Tensor) -> Tensor:
        skips = []
        for block in self.down:
            values = block(values)
            skips.append(values)
        for level in reversed(range(len(self.up))):
            enlarged = functional.interpolate(self.narrow[level](values), scale_factor=2.0)
            values = self.up[level](skips[level] + enlarged)
        return functional.pixel_shuffle(self.head(values), 2)


def losses(logits: Tensor, targets: Tensor) -> Tensor:
    """The weighted cross-entropy of each map, less the target's own. `src/teach` weighs them the same way."""
    foreground, _, contact, _ = targets.unbind(1)
    near = torch.maximum(foreground, contact)
    weights = torch.stack([1 + contact, 1 + 2 * foreground, 0.5 + 2.5 * near, 6 * foreground], 1)
    entropy = torch.special.entr(targets) + torch.special.entr(1 - targets)
    each = functional.binary_cross_entropy_with_logits(logits, targets, reduction="none") - entropy
    return (weights * each).mean((0, 2, 3))
