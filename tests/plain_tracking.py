"""The parts that both default models share, as plain Python written from the manual's equations."""

import json
import math

import numpy as np
from scipy.interpolate import BSpline

SPEEDS = ("fast", "medium", "slow")


def logit(chance):
    return math.log(chance / (1 - chance))


def expit(log_odds):
    return 1 / (1 + math.exp(-log_odds))


def clip(value, lowest, highest):
    return min(max(value, lowest), highest)


def ewma(average, value, span):
    return average + 2 / (span + 1) * (value - average)


def calibration_of(fit):
    """What the fit learned outside its likelihood, as its JSON has it."""
    return json.loads(fit.to_json())["filter"]["calibration"]


def log_curve(coefficients, times):
    pieces = len(coefficients) - 3
    return BSpline(np.arange(-3, pieces + 4) / pieces, coefficients, 3)(times)


def standardized(column, seen):
    """Less its mean and over its deviation, both from the bars that were observed."""
    return np.nan_to_num((column - np.nanmean(column[seen])) / np.nanstd(column[seen]))


def time_terms(time, curve):
    return {
        "open": math.exp(-time / 0.002),
        "morning": math.exp(-time / 0.02),
        "evening": math.exp(-(1 - time) / 0.01),
        "close": math.exp(-(1 - time) / 0.001),
        "curve": curve,
    }


def weighted(params, prefix, terms):
    """One equation. Every term must have its parameter."""
    return sum(params[prefix + name] * value for name, value in terms.items())


class Averages:
    """Of how often a value is not zero, of its size, and of each covariate."""

    def __init__(self, scaled, power, covariates, spans=(15,)):
        sizes = np.abs(scaled[~np.isnan(scaled)])
        self.power = power
        self.shares = [(np.count_nonzero(sizes) + 0.5) / (len(sizes) + 1)] * 4
        self.powers = [np.mean(sizes[sizes > 0] ** power)] * 4
        self.means = {(name, span): 0.0 for name in covariates for span in spans}
        self.opening_share = self.shares[3]
        self.last_time = 0.0

    @property
    def usual_logit(self):
        return logit(self.shares[3])

    def log_size(self, speed):
        return math.log(self.powers[speed]) / self.power

    def terms(self, covariates):
        usual = self.shares[3]
        terms = {"omega": 1.0}
        for k, (speed, span) in enumerate(zip(SPEEDS, (5, 25, 150), strict=True)):
            trust = span / (span + 3 / math.sqrt(min(usual, 1 - usual)))
            terms[f"share_{speed}"] = logit(usual + trust * (self.shares[k] - usual)) - logit(usual)
            terms[f"size_{speed}"] = self.log_size(k) - self.log_size(3)
        for (name, span), mean in self.means.items():
            terms[f"x_{name}"] = covariates[name]
            terms[f"mean_{name}" if span == 15 else f"mean{span}_{name}"] = mean
        return terms

    def is_new_day(self, time):
        return time < self.last_time

    def floor(self, time):
        return 2 / 3 * self.opening_share if self.is_new_day(time) else 0.0

    def learn(self, size, covariates, time):
        """A model that is not `daily` has no time, and passes 0."""
        for k, span in enumerate((5, 25, 150, 1000)):
            share = max(self.shares[k], self.floor(time))
            self.shares[k] = ewma(share, 0.9997 if size else 0.0003, span)
        for k, span in enumerate((3, 15, 80, 500)):
            if size:
                capped = min(size**self.power, 8 * self.powers[k])
                self.powers[k] = ewma(self.powers[k], capped, span)
        for (name, span), mean in self.means.items():
            self.means[name, span] = ewma(mean, covariates[name], span)
        if self.is_new_day(time):
            self.opening_share = self.shares[3]
        self.last_time = time
