"""Rate, fairness, time and memory on the instances."""

import multiprocessing
import resource
import timeit
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import mean

import numpy as np

from benchmarks.schedulers.measuring import REFERENCE, Instance, Result, Verdicts, instances, measure
from schedules import Channels, refresh
from testbed.simulation.channels import simulate_channels


def default(verdicts: Verdicts) -> None:
    results = _up_to_50_users(verdicts, 1.0, repeats=5)
    slowest_s = max(result.seconds for instance, result in results if instance.is_k30_m3)
    verdicts.at_most("default, slowest seconds at 30 users and 3 APs", slowest_s, 0.1)


def time_limit(verdicts: Verdicts) -> None:
    results = _up_to_50_users(verdicts, 1.0, time_limit=10)
    verdicts.at_most("time limit of 10 s, slowest seconds", max(result.seconds for _, result in results), 10)


def _up_to_50_users(verdicts: Verdicts, target: float, **options: float) -> list[tuple[Instance, Result]]:
    print("instance          fair rate   / prototype  / two-stage's sum    index  seconds")
    results = []
    for instance in (one for one in instances() if one.channels.users <= 50):
        result = measure(instance.channels, slots=instance.slots, **options)
        two_stage = measure(instance.channels, "two-stage", slots=instance.slots)
        results.append((instance, result))
        print(
            f"{instance.name:17} {result.fair_rate:9.2f} {result.fair_rate / instance.prototype:13.4f}"
            f" {result.fair_rate / two_stage.sum_rate:18.3f}"
            f" {result.fairness_index:8.5f} {result.seconds:8.3f}",
            flush=True,
        )
    if REFERENCE:
        ratio = mean(result.fair_rate / instance.prototype for instance, result in results)
        verdicts.at_least("mean fair rate / prototype", ratio, target)
    verdicts.at_least("lowest fairness index", min(result.fairness_index for _, result in results), 0.999)
    return results


def large(verdicts: Verdicts) -> None:
    (k200,) = (one for one in instances() if one.channels.users == 200)
    k500 = Instance("500 users, 16 APs", simulate_channels(500, 16), 1000)
    for instance, index, seconds, gigabytes in (k200, 0.995, 10, 1), (k500, 0.99, 8, 2):
        # A process of its own, so that the peak memory is that of this case.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            result, peak_gb = pool.submit(_with_peak_memory, instance).result()
        two_stage = measure(instance.channels, "two-stage", slots=instance.slots)
        name = f"{instance.name}, {instance.slots} slots"
        print(
            f"{name}: fair rate {result.fair_rate:.1f}. "
            f"Two-stage has a sum rate of {two_stage.sum_rate:.1f} after {two_stage.seconds:.1f} s."
        )
        if instance.prototype > 0:
            verdicts.at_least(f"{name}, fair rate / prototype", result.fair_rate / instance.prototype, 0.97)
        verdicts.at_least(
            f"{name}, fair rate / two-stage's sum rate", result.fair_rate / two_stage.sum_rate, 1
        )
        verdicts.at_least(f"{name}, fairness index", result.fairness_index, index)
        verdicts.at_most(f"{name}, seconds", result.seconds, seconds)
        verdicts.at_most(f"{name}, peak GB of the process", peak_gb, gigabytes)


def _with_peak_memory(instance: Instance) -> tuple[Result, float]:
    result = measure(instance.channels, slots=instance.slots)
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def restart(verdicts: Verdicts) -> None:
    """A change of 2% is in amplitude. One of 14% in amplitude is 2% in power."""
    print("change               fair rate / cold: mean  lowest  lowest index  seconds  / cold")
    for label, change, leavers in ("2%", 0.02, 0), ("14%", 0.14, 0), ("2%, 3 go and 3 come", 0.02, 3):
        rng, pairs = np.random.default_rng(0), []
        for instance in (one for one in instances() if one.is_k30_m3):
            before, after = instance.channels, _moved(instance.channels, change, rng)
            if leavers:
                before, after = (
                    before.select_users(range(leavers, 30)),
                    after.select_users(range(30 - leavers)),
                )
            previous = measure(before).schedule
            pairs.append((measure(after, repeats=5, previous=previous), measure(after, repeats=5)))
        ratios = [warm.fair_rate / cold.fair_rate for warm, cold in pairs]
        index = min(warm.fairness_index for warm, _ in pairs)
        warm_s, cold_s = np.mean([(warm.seconds, cold.seconds) for warm, cold in pairs], axis=0)
        print(
            f"{label:20} {mean(ratios):22.4f} {min(ratios):7.4f} {index:13.5f}"
            f" {warm_s:8.3f} {warm_s / cold_s:7.2f}"
        )
        if label == "2%":
            judged = min(ratios), index, warm_s / cold_s
    verdicts.at_least("restart after 2%, lowest fair rate / cold", judged[0], 0.99)
    verdicts.at_least("restart after 2%, lowest fairness index", judged[1], 0.999)
    verdicts.at_most("restart after 2%, time / cold", judged[2], 1 / 3)


def refreshing(verdicts: Verdicts) -> None:
    rng, ratios, seconds = np.random.default_rng(0), [], []
    for instance in (one for one in instances() if one.is_k30_m3):
        after = _moved(instance.channels, 0.02, rng)
        call = partial(refresh, measure(instance.channels).schedule, after)
        ratios.append(call().fair_rate / measure(after).fair_rate)
        seconds.append(np.median(timeit.repeat(call, number=1, repeat=9)))
    print(
        f"After a 2% change: {mean(ratios):.4f} of a cold run's fair rate, in {1e3 * mean(seconds):.1f} ms."
    )
    verdicts.at_least("refresh after 2%, lowest fair rate / cold", min(ratios), 0.99)
    verdicts.at_most("refresh after 2%, slowest seconds", max(seconds), 0.015)


def _moved(channels: Channels, change: float, rng: np.random.Generator) -> Channels:
    """Each gain with a Gaussian error of `change` times the rms gain between its user and its AP."""
    same_ap = channels.ap_of_antenna[:, None] == channels.ap_of_antenna
    rms = np.sqrt((abs(channels.h) ** 2).mean(axis=(0, 2), keepdims=True) @ (same_ap / same_ap.sum(axis=0)))
    error = rng.normal(size=(*channels.h.shape, 2)) @ [1, 1j] / np.sqrt(2)
    return channels.replace(h=np.sqrt(1 - change**2) * channels.h + change * rms * error)


def paper(verdicts: Verdicts) -> None:
    """The baselines, and the default's fair rate over theirs."""
    chosen = [one for one in instances() if one.is_k30_m3]
    default_rates = np.array([measure(one.channels).fair_rate for one in chosen])
    print(f"Means of {len(chosen)} instances with 30 users and 3 APs.")
    print("algorithm  fair rate  sum rate    index  seconds  default's fair rate / its own  / its sum rate")
    table = {}
    for name in ("column-generation", "joint", "two-stage", "rzf", "zf", "mrt", "tdma"):
        results = [measure(one.channels, name) for one in chosen]
        table[name] = np.array([(r.fair_rate, r.sum_rate, r.fairness_index, r.seconds) for r in results])
        figures = *table[name].mean(axis=0), *(default_rates[:, None] / table[name][:, :2]).mean(axis=0)
        print(
            f"{name:9.9}", "{:10.2f} {:9.2f} {:8.4f} {:8.3f} {:36.3f} {:15.3f}".format(*figures), flush=True
        )
    joint, two_stage = table["joint"], table["two-stage"]
    verdicts.at_most("two-stage, slowest seconds", two_stage[:, 3].max(), 0.1)
    verdicts.at_least("joint, lowest sum rate / two-stage's", (joint / two_stage)[:, 1].min(), 1.07)
    verdicts.at_least("joint, lowest fairness index", joint[:, 2].min(), 0.99)
    verdicts.at_most("joint, slowest seconds", joint[:, 3].max(), 5)
