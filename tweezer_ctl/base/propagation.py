"""Arithmetic on measured values whose errors are independent."""

import math

from tweezer_ctl.base.measured import Measured


def pooled(values: list[Measured]) -> Measured:
    """The weighted mean. Its error grows if the values scatter more than their errors allow."""
    total = sum(value.error**-2 for value in values)
    mean = sum(value.value / value.error**2 for value in values) / total
    scatter = sum(((value.value - mean) / value.error) ** 2 for value in values)
    return Measured(mean, math.sqrt(max(scatter / max(len(values) - 1, 1), 1) / total))


def product(first: Measured, second: Measured) -> Measured:
    return first.scaled(second.value).widened(first.value * second.error)


def quotient(first: Measured, second: Measured) -> Measured:
    return product(first, Measured(1 / second.value, second.error / second.value**2))
