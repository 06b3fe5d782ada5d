"""Trains the network. An interrupted run carries on from its last checkpoint."""

import time
from pathlib import Path

import cv2
import numpy as np
import torch
from crops import Batches
from network import INPUTS, Network, losses
from pictures.fields import Image, Labels
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

LEARNING_RATE = 4e-3
WARM_UP_STEPS = 300
# The learning rate is constant until this share of the steps is left, and then falls to 0.
COOLING_SHARE = 0.4
CHECKPOINT_STEPS = 500
# The result is a running average of the weights over about 300 steps, which is steadier than one step.
AVERAGE_STEPS = 10
AVERAGE_DECAY = 0.97


def learning_rate(step: int, steps: int) -> float:
    return LEARNING_RATE * min(1, (step + 1) / WARM_UP_STEPS, (steps - step) / (COOLING_SHARE * steps))


def train(real: list[tuple[Image, Labels]], steps: int, checkpoint: Path, threads: int) -> Network:
    torch.manual_seed(0)
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)
    cv2.setNumThreads(1)
    network = Network().to(memory_format=torch.channels_last)
    optimiser = torch.optim.AdamW(network.parameters(), betas=(0.9, 0.99), weight_decay=0.03, fused=True)
    average = AveragedModel(network, multi_avg_fn=get_ema_multi_avg_fn(AVERAGE_DECAY), use_buffers=True)
    first = 0
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        network.load_state_dict(saved["network"])
        optimiser.load_state_dict(saved["optimiser"])
        average.load_state_dict(saved["average"])
        first = saved["step"]
    batches, began, recent = Batches(real, seed=first), time.monotonic(), []
    for step in range(first, steps):
        batch = torch.from_numpy(batches.next())
        parts = losses(
            network(batch[:, :INPUTS].contiguous(memory_format=torch.channels_last)), batch[:, INPUTS:]
        )
        optimiser.param_groups[0]["lr"] = learning_rate(step, steps)
        optimiser.zero_grad()
        parts.sum().backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2)
        optimiser.step()
        if step % AVERAGE_STEPS == 0:
            average.update_parameters(network)
        recent.append(parts.detach().numpy())
        if (step + 1) % CHECKPOINT_STEPS == 0 or step + 1 == steps:
            state = {"network": network.state_dict(), "optimiser": optimiser.state_dict(), "step": step + 1}
            state["average"] = average.state_dict()
            torch.save(state, partial := checkpoint.with_suffix(".partial"))
            partial.replace(checkpoint)
            seconds = time.monotonic() - began
            print(f"step {step + 1}, {seconds:.0f} s, losses {np.mean(recent, 0).round(4)}", flush=True)
            recent = []
    return average.module.eval()
