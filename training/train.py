"""Train the network on synthetic scenes: train.py WEIGHTS.npz.

Needs PyTorch, and uses two cores. No real micrograph is used. Cycle N of `CYCLES` writes
WEIGHTS.N.checkpoint every 250 steps, and WEIGHTS.N.npz at its end. A run that was stopped goes on
from these when the same command is given again.
"""

import argparse
import math
import shutil
import time
from pathlib import Path

import numpy as np
import torch
from check import check
from model import forward, initial_weights
from torch.nn import functional
from torch.utils.data import DataLoader, IterableDataset

from examples import batches
from napari_grains.segmentation.network import unet

N_KINDS = len(unet.KINDS)


CYCLES = ((48_000, 0.007), (32_000, 0.005))
"""The steps of each, and the rate of learning, which falls from there to 0."""


class Stream(IterableDataset):
    """The batches, for a second process to paint."""

    def __init__(self, seed, progress):
        self.seed, self.progress = seed, progress

    def __iter__(self):
        return batches(self.seed, self.progress)


def losses(weights, precision, pictures, hints, maps, known, surveys):
    """Return the cross-entropies of the boundaries, the pores, the kind and the grain size."""
    rounded = {name: w.to(precision) for name, w in weights.items()}
    outputs = forward(rounded, pictures.to(precision), hints.to(precision))
    logits, survey = (part.float() for part in outputs)
    entropy = functional.binary_cross_entropy_with_logits(logits, maps, reduction="none") * known
    kind, size = (
        -(survey[..., part].log_softmax(-1).mean(dim=(1, 2)) * surveys[:, part]).sum(-1)
        for part in (np.s_[:N_KINDS], np.s_[N_KINDS:])
    )
    untold = ~hints.any(dim=1)
    return torch.stack([*entropy.mean(dim=(0, 1, 2)), (kind * untold).mean(), size.mean()])


def orthogonalised(matrix):
    """Bring the singular values near 1 by Newton-Schulz steps, as the Muon optimiser does.

    `torch.optim.Muon` does this in bfloat16, which most processors only emulate.
    """
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    x = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        square = x @ x.T
        x = torch.addmm(x, 2.0315 * square @ square - 4.775 * square, x, beta=3.4445)
    return x


def train(weights, cycle, steps, rate, seed, path, precision):
    """Train by Muon for the hidden matrices and Adam for the rest, and save a running mean."""
    hidden = [weights[layer.name] for layer in unet.LAYERS if layer.kind != "head"]
    others = [w for w in weights.values() if not any(w is matrix for matrix in hidden)]
    mean = {name: w.clone() for name, w in weights.items()}
    momenta = [torch.zeros_like(matrix) for matrix in hidden]
    for w in weights.values():
        w.requires_grad_()
    adam = torch.optim.Adam(others, betas=(0.95, 0.99))
    shares, recent = torch.tensor([1, 0.5, 0.04 * (1 + cycle), 0.03]), []
    checkpoint, state = (
        Path(path).with_suffix(".checkpoint"),
        [*weights.values(), *mean.values(), *momenta],
    )
    done = resumed(checkpoint, state, adam)
    progress = cycle + np.arange(done, steps) / steps
    loader = DataLoader(Stream(seed + done, progress), None, num_workers=1, prefetch_factor=16)
    for step, batch in enumerate(loader, done + 1):
        loss = losses(weights, precision, *batch)
        (loss @ shares).backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 1.0)
        now = rate * min(step / 100, 1 - step / (steps + 1))
        adam.param_groups[0]["lr"] = 0.2 * now
        adam.step()
        with torch.no_grad():
            for matrix, momentum in zip(hidden, momenta, strict=True):
                momentum.lerp_(matrix.grad, 0.05)
                matrix.mul_(1 - 0.02 * now)
                matrix.sub_(orthogonalised(momentum.lerp(matrix.grad, 0.05)), alpha=now)
            for name, w in weights.items():
                mean[name].lerp_(w, max(1 / 300, 1 / step))
                w.grad = None
        recent.append(loss.detach().numpy())
        if step % 250 == 0 or step == steps:
            print(
                step, np.mean(recent, axis=0).round(4), f"{time.process_time():.0f} s", flush=True
            )
            recent = []
            torch.save((step, state, adam.state_dict()), checkpoint.with_suffix(".part"))
            checkpoint.with_suffix(".part").replace(checkpoint)
    np.savez_compressed(path, **{name: w.half().numpy() for name, w in mean.items()})
    checkpoint.unlink()


def resumed(checkpoint, state, adam):
    """Fill the tensors of `state` and the optimiser from a checkpoint, and return its step."""
    if not checkpoint.exists():
        return 0
    step, saved, optimiser = torch.load(checkpoint, weights_only=True)
    with torch.no_grad():
        for tensor, values in zip(state, saved, strict=True):
            tensor.copy_(values)
    adam.load_state_dict(optimiser)
    return step


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", type=Path, help="the file to write")
    parser.add_argument("--steps", type=int, help="of all cycles together")
    parser.add_argument("--rate", type=float, default=CYCLES[0][1], help="of the first cycle")
    parser.add_argument("--start", help="weights to go on from")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--bfloat16", action="store_true", help="quicker where the processor has it"
    )
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    precision = torch.bfloat16 if args.bfloat16 else torch.float32
    length = args.steps / sum(steps for steps, _ in CYCLES) if args.steps else 1
    start = args.start
    for cycle, (steps, rate) in enumerate(CYCLES):
        path, seed = args.weights.with_suffix(f".{cycle + 1}.npz"), args.seed + 100_000 * cycle
        if not path.exists() or path.with_suffix(".checkpoint").exists():
            weights = initial_weights(np.random.default_rng(seed), start and dict(np.load(start)))
            scaled = math.ceil(steps * length), rate * args.rate / CYCLES[0][1]
            train(weights, cycle, *scaled, seed, path, precision)
        start = path
    shutil.copyfile(start, args.weights)
    check(args.weights)


if __name__ == "__main__":
    main()
