"""The plan's model, and how a plan file is read."""

from midcourse.plan.loading import PLAN_FILE, load_plan, parse_plan, read_plan_file
from midcourse.plan.model import Plan

__all__ = ["PLAN_FILE", "Plan", "load_plan", "parse_plan", "read_plan_file"]
