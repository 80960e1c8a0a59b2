"""How a study scales from one Dask worker to two. Prints a sentence."""

import distributed

import lifedists as ld


def seconds(workers: int) -> float:
    setting = "weibull", {"k": 1.5, "scale": 2}, ld.plans.complete(50)
    options = {"n_workers": workers, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.Client(**options) as client:
        for replicates in (2000, 20_000):  # the first run starts the workers' imports
            study = ld.simulate(
                *setting, methods="exact", replicates=replicates, executor=client, progress=False
            )
    return study.seconds


if __name__ == "__main__":
    one, two = seconds(1), seconds(2)
    print(f"\n20,000 exact replicates: {one:.1f} s on one Dask worker, {two:.1f} s on two")
