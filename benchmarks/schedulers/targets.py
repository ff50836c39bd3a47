"""Rate, fairness, time and memory on the instances."""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor
from statistics import mean

import numpy as np

from benchmarks.schedulers.measuring import REFERENCE, Instance, Result, Verdicts, instances, measure
from schedules import Channels
from testbed.simulation.channels import simulate_channels


def default(verdicts: Verdicts) -> None:
    results = _up_to_50_users(verdicts, 0.97, repeats=5)
    slowest_s = max(result.seconds for instance, result in results if instance.is_k30_m3)
    verdicts.at_most("default, slowest seconds at 30 users and 3 APs", slowest_s, 0.25)


def time_limit(verdicts: Verdicts) -> None:
    results = _up_to_50_users(verdicts, 1.0, time_limit=10)
    verdicts.at_most("time limit of 10 s, slowest seconds", max(result.seconds for _, result in results), 10)


def _up_to_50_users(verdicts: Verdicts, target: float, **options: float) -> list[tuple[Instance, Result]]:
    print("instance          fair rate  / best known  / two-stage's sum    index  seconds")
    results = []
    for instance in (one for one in instances() if one.channels.users <= 50):
        result = measure(instance.channels, slots=instance.slots, **options)
        two_stage = measure(instance.channels, "two-stage", slots=instance.slots)
        results.append((instance, result))
        print(
            f"{instance.name:17} {result.fair_rate:9.2f} {result.fair_rate / instance.best_known:13.4f}"
            f" {result.fair_rate / two_stage.sum_rate:18.3f}"
            f" {result.fairness_index:8.5f} {result.seconds:8.3f}",
            flush=True,
        )
    if REFERENCE:
        ratio = mean(result.fair_rate / instance.best_known for instance, result in results)
        verdicts.at_least("mean fair rate / best known", ratio, target)
    verdicts.at_least("lowest fairness index", min(result.fairness_index for _, result in results), 0.999)
    return results


def large(verdicts: Verdicts) -> None:
    (k200,) = (one for one in instances() if one.channels.users == 200)
    k500 = Instance("500 users, 16 APs", simulate_channels(500, 16), 1000)
    for instance, index, seconds, gigabytes in (k200, 0.995, 10, 1), (k500, 0.99, 60, 2):
        # A process of its own, so that the peak memory is that of this case.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            result, peak_gb = pool.submit(_with_peak_memory, instance).result()
        two_stage = measure(instance.channels, "two-stage", slots=instance.slots)
        name = f"{instance.name}, {instance.slots} slots"
        print(
            f"{name}: fair rate {result.fair_rate:.1f}. "
            f"Two-stage has a sum rate of {two_stage.sum_rate:.1f} after {two_stage.seconds:.1f} s."
        )
        if instance.best_known > 0:
            verdicts.at_least(f"{name}, fair rate / best known", result.fair_rate / instance.best_known, 0.97)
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


def _moved(channels: Channels, change: float, rng: np.random.Generator) -> Channels:
    """Each gain with a Gaussian error of `change` times the rms gain between its user and its AP."""
    same_ap = channels.ap_of_antenna[:, None] == channels.ap_of_antenna
    rms = np.sqrt((abs(channels.h) ** 2).mean(axis=(0, 2), keepdims=True) @ (same_ap / same_ap.sum(axis=0)))
    error = rng.normal(size=(*channels.h.shape, 2)) @ [1, 1j] / np.sqrt(2)
    return channels.replace(h=np.sqrt(1 - change**2) * channels.h + change * rms * error)


def paper(verdicts: Verdicts) -> None:
    print(
        "instance          two-stage: sum rate  / its target  seconds   joint: / two-stage    index  seconds"
    )
    rows = []
    for instance in (one for one in instances() if one.is_k30_m3):
        two_stage, joint = measure(instance.channels, "two-stage", 5), measure(instance.channels, "joint")
        rows.append(
            (two_stage.seconds, joint.sum_rate / two_stage.sum_rate, joint.fairness_index, joint.seconds)
        )
        print(
            f"{instance.name:17} {two_stage.sum_rate:19.2f} {two_stage.sum_rate / instance.two_stage:13.3f}",
            "{:8.3f} {:20.3f} {:8.4f} {:8.2f}".format(*rows[-1]),
            flush=True,
        )
    two_stage_s, ratios, indices, joint_s = zip(*rows, strict=True)
    verdicts.at_most("two-stage, slowest seconds", max(two_stage_s), 0.1)
    verdicts.at_least("joint, lowest sum rate / two-stage's", min(ratios), 1.07)
    verdicts.at_least("joint, lowest fairness index", min(indices), 0.99)
    verdicts.at_most("joint, slowest seconds", max(joint_s), 5)
