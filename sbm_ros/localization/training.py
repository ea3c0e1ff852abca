"""`train`, under the path that programs import it from. Nothing in the package imports this."""

from sbm_ros.training.trainer import train

__all__ = ["train"]
