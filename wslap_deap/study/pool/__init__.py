"""Everything that touches SCOOP 0.7.2, and every workaround for it, each with its reason.

The root hands out tasks and stores results, and runs none itself, so a crash or a long run never holds up
the store. `wslap study` is its own launcher: broker and root live in its process, so its exit status is the
true one. Under a bare `python -m scoop`, the root starts one more worker to do its share.

A worker starts in this package, so nothing here may import NumPy, which reads the thread limits on import.
"""

from wslap_deap.study.pool.dispatcher import run_tasks
from wslap_deap.study.pool.launcher import is_local, run_script, scoop_size
from wslap_deap.study.pool.patches import is_under_scoop
from wslap_deap.study.pool.worker import Done, prepare

__all__ = ["Done", "is_local", "is_under_scoop", "prepare", "run_script", "run_tasks", "scoop_size"]
