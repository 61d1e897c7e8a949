"""What a config will do, tick by tick, and which limits that would break."""

from tweezer_ctl.config.plan.plan import Plan, ScalePlan, make_plan, plan_scale
from tweezer_ctl.physics.trial import TrialLayout

__all__ = ["Plan", "ScalePlan", "TrialLayout", "make_plan", "plan_scale"]
