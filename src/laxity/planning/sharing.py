"""Which clusters are taken to have the same customers."""

from laxity.program import Program

SHARED = ""


def prior_groups(program: Program) -> list[str]:
    """For each cluster, its own name if it has its own [cluster.risk], and `SHARED` if not."""
    return [SHARED if cluster.risk is None else cluster.name for cluster in program.cluster]
