"""The plan file as validated models."""

from cedent.plan.load import load_plan
from cedent.plan.plan import Plan

__all__ = ["Plan", "load_plan"]
