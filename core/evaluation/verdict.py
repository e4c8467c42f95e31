"""Whether to trust a run, from its input and its result alone, in a few plain sentences."""

from __future__ import annotations

import numpy as np

from ..numerics.robust import spread
from ..results import Findings, Verdict
from .excerpts import Excerpts


def judge(excerpts: Excerpts, findings: Findings) -> Verdict:
    bands = np.flatnonzero(findings.noise > 0)
    if not len(bands):
        return Verdict("check", "Nothing was changed, because no band could be restored.")
    removed = np.hstack([(before - after)[bands].reshape(len(bands), -1) for before, after in excerpts.pairs()])
    ratio = float(np.median(spread(removed) / np.hypot(findings.noise, findings.stripe_strength)[bands]))
    sentences = [
        f"Stripes at {each.direction:.0f}° removed from {len(each.bands)} bands." for each in findings.families
    ]
    sentences.append(f"What was removed is {ratio:.1f} times the noise and the stripes.")
    if ratio > 2:  # more scene than noise was then removed
        return Verdict("check", " ".join([*sentences, "Raise RANK_SPECTRAL, or lower LAMBDA1."]))
    return Verdict("ok", " ".join(sentences))
