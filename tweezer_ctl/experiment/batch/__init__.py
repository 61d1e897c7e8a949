"""Several runs as one job: checked together, run in turn, and continued together."""

from tweezer_ctl.experiment.batch.plan import Batch, Configs, plan_batch
from tweezer_ctl.experiment.batch.results import BatchResults
from tweezer_ctl.experiment.batch.run import run_batch, run_planned

__all__ = ["Batch", "BatchResults", "Configs", "plan_batch", "run_batch", "run_planned"]
