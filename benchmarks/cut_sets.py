"""All cut sets of the RTS, on one core, start-up included."""

from collections.abc import Iterator

from benchmarks.measuring import Figure, command_usage


def measure() -> Iterator[Figure]:
    for network, order, target_s in (("dc", 3, 3), ("ac", 3, 15), ("dc", 4, 60)):
        words = f"cutsets rts79 --network {network} --order {order}"
        yield Figure(words, command_usage(f"{words} --workers 1").cpu_s, "CPU s", at_most=target_s)
    yield Figure("cutsets rts79 --gap 0.01", command_usage("cutsets rts79 --gap 0.01").wall_s, "s", at_most=30)
    words = "cutsets rts79 --network ac --order 3 --nodal"
    yield Figure(words, command_usage(f"{words} --workers 1").cpu_s, "CPU s")
