"""How much work the suite does: `full` measures, `tiny` only proves that it runs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Size:
    in_memory: int
    against_jax: int
    compared: int  # on disk, where the other side is slow
    groups: int
    demo: int
    on_disk: int
    rounds: int
    scheduled: int
    largest: int
    small_files: int


SIZES = {
    "full": Size(
        in_memory=2_000_000,
        against_jax=1_000_000,
        compared=2_000_000,
        groups=1_000,
        demo=100_000,
        on_disk=10_000_000,
        rounds=5,
        scheduled=1_000_000,
        largest=30_000_000,
        small_files=5_000,
    ),
    "tiny": Size(
        in_memory=2_000,
        against_jax=1_000,
        compared=5_000,
        groups=12,
        demo=1_000,
        on_disk=5_000,
        rounds=1,
        scheduled=500,
        largest=10_000,
        small_files=50,
    ),
}
