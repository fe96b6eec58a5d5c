"""The program file, validated once."""

from laxity.program.reading import load_program
from laxity.program.schema import Cluster, Program

__all__ = ["Cluster", "Program", "load_program"]
