"""Checking a rig that is described in place, and reading the result."""

from tweezer_ctl.config import Config
from tweezer_ctl.experiment.check import check_rig


def checked(device=None, **sections):
    return check_rig(Config.model_validate({"device": device or {}, **sections}))


def on_sim(**truth):
    return checked({"sim": truth})


def said(checkup, status):
    """The messages of that status, joined for each check."""
    messages = {}
    for finding in checkup.findings:
        if finding.status == status:
            messages[finding.check] = f"{messages.get(finding.check, '')} {finding.message}".strip()
    return messages


def agrees(measured, truth):
    return abs(measured.value - truth) < 4 * measured.error
