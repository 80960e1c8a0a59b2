"""Seeded answers of every kind of model, which a change of design must leave as they are.

    python tests/released/records.py > tests/released/records.json

writes them anew. Do that only where an answer has been corrected on purpose.
"""

import json
import warnings

import numpy as np
import pandas as pd

import lifedists as ld

AGE = 70.0


def _rows():
    rng, n = np.random.default_rng(25), 36
    rows = pd.DataFrame({"x": rng.choice([1.0, 2.0, 3.0], n), "batch": np.arange(n) % 4})
    life = 100 * rng.weibull(2.0, n) * np.exp(-0.3 * (rows.x - 2) + 0.5 * (rows.batch - 1.5))
    rows["event"], rows["time"] = (life < 140) * 1, np.minimum(life, 140)
    rows["cause"] = np.where(rows.event, rng.choice(["wear", "surge"], n), None)
    return rows


def _repairs(rows, with_causes=False):
    repaired = rows[rows.event == 1]
    ends = repaired.drop_duplicates("batch").assign(time=140.0, event=0, cause=None)
    rows = pd.concat([repaired, ends])
    cause = list(rows.cause) if with_causes else None
    return ld.Data.repairs(rows.time, rows.event, rows.batch.to_numpy(), cause=cause)


def models():
    """By name: a function that makes the model, and the ``at`` and ``of`` to ask it about."""
    rows = _rows()
    time, event, table = rows.time, rows.event, rows[["x", "batch"]]
    plain, varied = ld.Data(time, event), ld.Data(time, event, covariates=table)
    lower = np.where(event, np.floor(time / 20) * 20, time)
    inspected = ld.Data.intervals(lower, np.where(event, lower + 20, np.inf))
    causes = {"wear": "weibull", "surge": "exponential"}
    masked = [None if i % 7 == 0 else cause for i, cause in enumerate(rows.cause)]
    two = {"A": ld.Data(time[:18], event[:18]), "B": ld.Data(time[18:], event[18:])}
    stepped = ld.Data(time, event, steps={"until": [60, 400], "volts": [0, 1]})
    late = ld.Data(time, event, entry=np.floor(time / 3))
    in_batches, bounded = {"formula": "(1|batch)"}, {"sd(system)": (0.05, 0.8)}

    def model(*arguments, **options):
        return lambda: ld.Model(*arguments, **options)

    return {
        "one sample": (model("weibull", plain), None, None),
        "intervals": (model("lognormal", inspected), None, None),
        "late entry": (model("weibull", late), None, None),
        "cured": (model("cured(weibull)", plain), None, None),
        "spacings": (model("weibull", plain, likelihood="spacings"), None, None),
        "covariate": (model("weibull", varied, formula="x"), {"x": 1.5}, None),
        "hazard": (model("weibull", varied, formula={"hazard": "x"}), {"x": 1.5}, None),
        "steps": (model("weibull", stepped, formula="volts"), {"volts": 0}, None),
        "samples": (model("weibull", two, shared="k"), None, "A"),
        "causes": (model(causes, ld.Data(time, event, cause=masked)), None, None),
        "new batch": (model("weibull", varied, fixed={"k": 2}, **in_batches), None, None),
        "known batch": (model("weibull", varied, fixed={"k": 2}, **in_batches), {"batch": 1}, None),
        "repairs": (model("weibull", _repairs(rows)), None, None),
        "repairs by cause": (model(causes, _repairs(rows, with_causes=True)), None, None),
        "new system": (
            model("weibull", _repairs(rows), bounded, fixed={"k": 1.5}, formula="(1|system)"),
            None,
            None,
        ),
    }


def _questions(model, at, of):
    """By name: a function that gives an estimate, or numbers."""
    label = f"[{of}]" if of else ""
    fit, exact = model.mle(), model.posterior("exact", seed=1)
    results = {"mle": fit, "exact": exact}
    results |= {
        method: model.posterior(method, seed=1)
        for method in ("laplace", "tierney_kadane", "importance", "metropolis", "nuts")
    }
    questions = {
        f"{method} {text}": lambda own=own, text=text: own.estimate(text + label, at=at)
        for method, own in results.items()
        for text in (f"R({AGE})", f"H({AGE})", "B10")
    }
    where = {"at": at, "of": of}

    def trace():
        idata = model.posterior("exact", seed=1, log_likelihood=True, predictive=True).idata
        return idata.log_likelihood["time"].mean(), idata.posterior_predictive["time"].median()

    def replacement():
        posteriors = [model.posterior("importance", seed=seed, draws=25) for seed in range(5)]
        rates = [own.replacement(1, 10, **where).cost_rate for own in posteriors]
        return ld.Estimate(np.mean(rates), error=np.std(rates, ddof=1) / np.sqrt(len(rates)))

    def interval(kind, **options):
        return lambda: fit.interval("B10" + label, kind=kind, at=at, **options)

    return questions | {
        "wald": interval("wald"),
        "profile": interval("profile"),
        "robust": interval("robust"),
        "bootstrap": interval("bootstrap", replicates=200, seed=1),
        "credible": lambda: exact.interval("B10" + label, at=at),
        "trace": trace,
        "remaining life": lambda: exact.remaining_life(40, **where).median,
        "next failure": lambda: exact.time_to_next_failure(of=of).median,
        "failures": lambda: exact.failures_within(30, of=of).pmf[:3],
        "returns": lambda: exact.returns(10, 3, of=of).table[["mean", "plug_in"]].to_numpy(),
        "warranty": lambda: exact.warranty(AGE, **where).per_unit,
        "replacement": replacement,
    }


def answers(name):
    """For each question that the model answers, its ``values`` and their stated ``error``."""
    make, at, of = models()[name]
    found = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for question, ask in _questions(make(), at, of).items():
            try:
                answer = ask()
            except ld.MethodError:
                continue
            values = np.ravel(np.array(getattr(answer, "value", answer), dtype=float))
            error = float(np.nan_to_num(getattr(answer, "error", 0.0)))
            if np.isfinite(values).all():
                rounded = [float(f"{value:.12g}") for value in values]
                found[question] = {"values": rounded, "error": float(f"{error:.2g}")}
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(answers(name))}" for name in models())
    print("{\n" + ",\n".join(lines) + "\n}")
