"""The smart-OPF on the RTS, to second order."""

from collections.abc import Iterator

from benchmarks.measuring import Figure, command_usage


def measure() -> Iterator[Figure]:
    flexible = "flex rts79 --smart-share 0.5 --demand-response 0.05"
    yield Figure("RTS, half the vehicles smart, 5 % response, DC", command_usage(flexible).wall_s, "s", at_most=10)
    yield Figure("  the same with AC", command_usage(f"{flexible} --network ac").wall_s, "s", at_most=180)
    yield Figure(
        "RTS, the 23 days of Lami's Table 5.2, DC", command_usage("flex rts79 --sweep").wall_s, "s", at_most=120
    )
