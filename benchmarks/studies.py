"""What one replicate costs, in studies of several kinds. Prints a table as Markdown."""

import warnings

import lifedists as ld
from lifedists.plans import complete, records

WEIBULL = "weibull", {"k": 1.5, "scale": 2}
BURR = "burr12", {"c": 2, "k": 2, "scale": 1}, complete(50)
SOLAND = (
    *("modified_inverse_weibull", {"alpha": 2, "beta": 0.7}, records(7)),
    *(ld.priors.soland("alpha", 2, 1, {"beta": [0.4, 0.5, 0.6, 0.7, 0.8, 0.9]}), {"lam": 0.2}),
)
# The setting, the method, the LINEX constant, and enough replicates for a few seconds.
STUDIES = {
    "Weibull, n = 50, `lindley`": ((*WEIBULL, complete(50)), "lindley", 1, 50_000),
    "the same, `tierney_kadane`": ((*WEIBULL, complete(50)), "tierney_kadane", 1, 5000),
    "the same, `exact`": ((*WEIBULL, complete(50)), "exact", 1, 3000),
    "the same, `nuts`": ((*WEIBULL, complete(50)), "nuts", 1, 30),
    "the same, `metropolis`": ((*WEIBULL, complete(50)), "metropolis", 1, 300),
    "n = 25, `exact`, LINEX(−1): often infinite": ((*WEIBULL, complete(25)), "exact", -1, 500),
    "seven records, a Soland prior, `exact`": (SOLAND, "exact", 1, 5000),
    "three-parameter Burr XII, n = 50, `mle`": (BURR, "mle", 1, 1000),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("\n| study | milliseconds a replicate |\n|---|---|")
    for name, (setting, method, constant, replicates) in STUDIES.items():
        for count in (1, replicates):  # the first run loads the kernels
            study = ld.simulate(
                *setting,
                methods=method,
                losses=["squared_error", ld.Linex(constant)],
                replicates=count,
                seed=1,
                executor="serial",
                progress=False,
            )
        print(f"| {name} | {1000 * study.seconds / replicates:.2f} |", flush=True)
