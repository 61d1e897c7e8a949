"""The noise and the feedback that speed the clock up by λ. Lengths are in σ.

`relaxation` is λΔt/τ throughout. docs/physics.md derives these.
"""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Width = TypeVar("Width", float, NDArray[np.float64])


def noise_width(
    lambda_: float, relaxation: float, stiffness: ArrayLike = 1.0, temperature: ArrayLike = 1.0
) -> NDArray[np.float64]:
    """The noise on the centre that heats a trap of `stiffness`·κ_λ to `temperature`·λT."""
    k, added = np.asarray(stiffness, float), np.subtract(temperature, 1 / lambda_).clip(0)
    return np.sqrt(added / (k * np.tanh(relaxation * k / 2)))


def softened_by(softening: float, noise: Width) -> Width:
    """The factor by which noise weakens a force −κ·d·exp(−softening·d²), in any unit of length."""
    return (1 + 2 * max(softening, 0) * noise**2) ** 1.5


@dataclass(frozen=True)
class Feedback:
    """The trap is put at x + lead·F(x), with F in kT_λ/σ, and shaken by `noise`."""

    lead: float
    noise: float


def feedback(lambda_: float, relaxation: float, delay: float) -> Feedback:
    """A trap that is sent to where the bead was `delay` ticks ago drags on it like extra friction.

    Force and noise are both raised by that factor, which restores the mobility and the diffusion.
    """
    pull = -math.expm1(-relaxation)
    friction = 1 + pull * delay
    thermal = -math.expm1(-2 * relaxation) / lambda_
    noise = math.sqrt(max(2 * relaxation * friction**2 - thermal, 0)) / pull
    return Feedback(lead=friction * relaxation / pull, noise=noise)
